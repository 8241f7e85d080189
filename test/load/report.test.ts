import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { describeStanding } from '../../src/load/compare/verdict.js'
import { changesBetween } from '../../src/load/report/changes.js'
import { renderPage } from '../../src/load/report/page.js'
import { renderText } from '../../src/load/report/text.js'
import { readSavedRun } from '../../src/load/saved-run.js'
import { scratch } from '../support/server.js'
import { fixture, heddle, readJson } from './support.js'

// Real runs in the first format. Every later release has to read them as they are.
const BENCH = fixture('bench-v1.json')
const COMPARE = fixture('compare-v1.json')

function saved(text: string) {
  const path = join(scratch(), 'run.json')
  writeFileSync(path, text)
  return path
}

function chartsIn(page: string) {
  const decode = (text: string) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))
  return Array.from(page.matchAll(/data-chart="([^"]*)"/g), ([, json]) => JSON.parse(decode(json)))
}

test.each([BENCH, COMPARE])('%s is read in full', async (path) => {
  expect(await readSavedRun(path)).toEqual(readJson(path))
})

test('a byte-order mark and fields from a later release do no harm', async () => {
  const path = saved(`\ufeff${JSON.stringify({ ...readJson(BENCH), added: 1 })}`)
  expect(await readSavedRun(path)).toEqual(readJson(BENCH))
})

test.each([
  ['', 'not JSON'],
  ['null', 'no formatVersion'],
  ['{"formatVersion":2}', 'Upgrade Heddle'],
  ['{"formatVersion":1,"command":"serve"}', 'command'],
  [readFileSync(BENCH, 'utf8').replace('"refused": 0', '"refused": "none"'), 'steps.0.refused'],
])('a bad file is refused with its cause (%#)', async (text, cause) => {
  await expect(readSavedRun(saved(text))).rejects.toThrow(cause)
})

test('the text ends with the limit and its cause', async () => {
  const text = renderText(await readSavedRun(BENCH))
  expect(text).toMatch(/^ +8 .*< limit$/m)
  expect(text).toMatch(/\nThe limit is 8 connections, at .*\nThe likely cause is the workers.*\n$/)
})

test('report draws two runs in the same charts, on a page that loads nothing', async () => {
  const cwd = scratch()
  const shorter = { ...readJson(BENCH), steps: readJson(BENCH).steps.slice(0, 2), limit: null }
  expect(await heddle(['report', BENCH, saved(JSON.stringify(shorter))], { cwd })).toMatchObject({ code: 0 })
  const page = readFileSync(join(cwd, 'heddle-report.html'), 'utf8')
  const rates = readJson(BENCH).steps.map((step) => step.requestsPerSecond)
  expect(chartsIn(page)[0].lines).toMatchObject([
    { label: 'bench-v1.json, 2xx a second', values: rates, limit: 8 },
    {
      label: 'run.json, 2xx a second',
      values: rates.map((rate: number, i: number) => (i < 2 ? rate : null)),
      limit: null,
    },
  ])
  expect(page).not.toMatch(/<[^>]+ src=|<link|href="[^#]/)
})

test('a small ratio does not read as zero', () => {
  const [step] = readJson(COMPARE).steps
  const steps = Object.entries({ async: 2000, blocking: 8, Fastify: 1500 }).map(([server, requestsPerSecond]) => ({
    ...step,
    server,
    requestsPerSecond,
  }))
  expect(describeStanding(steps)).toContain('blocking 8 (0.0040×), Fastify 1,500 (0.75×). In that order, p99 was ')
})

test('a missing run is wrong usage', async () => {
  const { code, stderr } = await heddle(['report', BENCH, 'nowhere.json'], { cwd: scratch() })
  expect(code).toBe(2)
  expect(stderr).toMatch(/nowhere\.json does not exist/)
})

test('report does not write over its input', async () => {
  const path = saved(readFileSync(BENCH, 'utf8'))
  expect(await heddle(['report', path, '--html', path])).toMatchObject({ code: 2 })
  expect(readJson(path)).toEqual(readJson(BENCH))
})

test('text in a run stays text, on the page and in the terminal', async () => {
  const text = `"></script><img>\x1b[2J`
  const run = readJson(COMPARE)
  run.notes = [text]
  run.machine.cpu = run.settings.app = run.settings.workloads[0].title = run.steps[0].server = text
  const page = await renderPage([{ run, name: text }])
  expect(page).not.toContain('<img>')
  expect(chartsIn(page)[0].lines[0].label).toBe(`${text}, ${text}`)
  expect(renderText(run)).not.toContain('\x1b')
})

test('a run that was stopped before its first step still has a page', async () => {
  const run = { ...readJson(BENCH), steps: [], limit: null, interrupted: true }
  const page = await renderPage([{ run, name: '' }])
  expect(page).toContain('no step finished')
  expect(chartsIn(page)).toEqual([])
})

test('two runs are compared step by step, and only a change beyond their noise counts', () => {
  const [before, after] = [readJson(BENCH), readJson(BENCH)]
  const [slower, level, noisy, failing] = after.steps
  slower.requestsPerSecond *= 0.8
  level.requestsPerSecond *= 1.04
  level.latency.p99 /= 2
  noisy.requestsPerSecond *= 0.8
  noisy.noise = { throughput: 0.3, p50: 0, p99: 0 }
  failing.otherStatuses = { 500: failing.successes }
  after.steps.pop()
  const { tables, sentences } = changesBetween(before, after)
  expect(tables[0].rows.slice(0, 4).map(({ cells }) => cells[2])).toEqual(['-20%', '(+4%)', '(-20%)', '(+0%)'])
  expect(sentences).toEqual([
    'Worse, beyond the noise: throughput at 1 connection, failures at 8 connections.',
    'Better, beyond the noise: p99 at 2 connections.',
    expect.stringContaining('in brackets'),
    'Not compared: 1 step that only one run has.',
  ])
  expect(changesBetween(readJson(COMPARE), readJson(COMPARE)).sentences[0]).toBe('Every change is within the noise.')
  expect(changesBetween(before, readJson(COMPARE)).sentences[0]).toContain('no step in common')
})

test('failures in a first-format run are named and drawn', async () => {
  const run = readJson(BENCH)
  const { successes } = run.steps[0]
  Object.assign(run.steps[0], { otherStatuses: { 500: 2 * successes }, socketErrors: successes })
  expect(renderText(run)).toContain(
    `75% failed at 1 connection: ${2 * successes} × status 500, ${successes} × socket error.`,
  )
  expect(chartsIn(await renderPage([{ run, name: '' }]))[2].lines[0].values.slice(0, 2)).toEqual([75, 0])
})

test('tables fit 80 columns and lose no figure, whatever they hold', () => {
  const run = readJson(BENCH)
  const latency = { p50: 0.0123, p90: 0.0234, p95: 0.0345, p99: 0.0456, max: 0.0567 }
  const row = { ...run.steps[0], requestsPerSecond: 1_234_567, latency, timeouts: 1 }
  run.steps = [{ ...row, partial: true, requests: [{ ...row, name: `GET /${'long/'.repeat(30)}` }] }]
  const tables = renderText(run).split('\n\n').slice(1, -1).join('\n')
  expect(tables.split('\n').filter((line) => line.length > 80)).toEqual([])
  for (const text of ['0.0567 ms', 'Acceptor busy', 'Each request']) expect(tables).toContain(text)
})
