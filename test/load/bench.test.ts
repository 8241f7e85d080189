import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { planBench } from '../../src/load/bench/plan.js'
import { Progress } from '../../src/load/progress.js'
import { readSavedRun } from '../../src/load/saved-run.js'
import { scratch, start } from '../support/server.js'
import { BRIEF, fixture, heddle, readJson, service, urlOf } from './support.js'

const DEFAULTS = { duration: '5s', warmup: '1s', timeout: '10s' }

test('on 8 blocking workers, nothing beats their 80 calls a second, and the metrics show the queue', async () => {
  const server = await start(fixture('wait.js'), { mode: 'blocking', workers: 8 })
  const cwd = scratch()
  const timing = ['--duration', '1s', '--warmup', '400ms']
  const args = ['bench', server.url, '-c', '32,1', ...timing, '--metrics', server.adminUrl, '--json', 'run.json']
  const { code, stdout } = await heddle(args, { cwd })
  expect(code).toBe(0)
  expect(stdout).toMatch(/^1 connection: .*\n32 connections: .*Workers busy/s)
  const [one, many] = readJson(join(cwd, 'run.json')).steps
  // At most one more batch than the window has time for.
  expect(many.successes).toBeLessThanOrEqual(81 * many.seconds + 32)
  expect(many.service.workers).toBeGreaterThan(one.service.workers)
  expect(many.service.queueWait).toBeGreaterThan(one.service.queueWait)
})

test('the request is sent as given, and no output holds its secrets', async () => {
  const seen = new Set<string>()
  const url = await service(async (request, response) => {
    const { authorization, 'x-key': key } = request.headers
    seen.add([request.method, request.url, authorization, key, await text(request)].join(' | '))
    response.end()
  })
  const cwd = scratch()
  writeFileSync(join(cwd, 'body'), 'hush-body')
  const target = `${url.replace('//', '//ann:hush-pass@')}/a/hush:1;jsessionid=hush?n=1&api_key=hush-query`
  const flags = [
    '-H',
    'X-Key: hush:1',
    '-H',
    'x-key: hush:2',
    '--body-file',
    'body',
    '--json',
    'a.json',
    '--html',
    'a.html',
  ]
  const { code, stdout } = await heddle(['bench', target, '-c', '1', ...BRIEF, ...flags], { cwd })

  expect(code).toBe(0)
  expect([...seen]).toEqual([
    `POST | /a/hush:1;jsessionid=hush?n=1&api_key=hush-query | Basic ${btoa('ann:hush-pass')} | hush:1, hush:2 | hush-body`,
  ])
  for (const output of [stdout, ...['a.json', 'a.html'].map((name) => readFileSync(join(cwd, name), 'utf8'))]) {
    expect(output).not.toContain('hush')
  }
  expect(await readSavedRun(join(cwd, 'a.json'))).toEqual(readJson(join(cwd, 'a.json')))
  expect(readJson(join(cwd, 'a.json'))).toMatchObject({
    formatVersion: 1,
    settings: {
      url: `${url}/a/REDACTED;jsessionid=REDACTED?n=1&api_key=REDACTED`,
      headerNames: ['x-key'],
      bodyBytes: 9,
    },
    limit: null,
  })
})

test.each([
  [200, ['--max-p99', '1m', '--min-rps', '0.01'], 0, ''],
  [200, ['--max-p99', '0.5ms'], 1, 'above --max-p99 0.5ms'],
  [200, ['--min-rps', '5000'], 1, 'below --min-rps 5000'],
  [200, ['--max-p95', '0.5'], 1, 'above --max-p95 0.5ms'],
  [200, ['-b', '@order.json'], 0, 'use --body-file'],
  [503, [], 1, 'No request got a 2xx answer'],
])('status %d with %j exits with %d', async (status, flags, code, message) => {
  const url = await service((_, response) => setTimeout(() => response.writeHead(status).end(), 5))
  const json = join(scratch(), 'run.json')
  const result = await heddle(['bench', url, '-c', '1', ...BRIEF, ...flags, '--json', json])
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) })
  expect(readJson(json).steps).toHaveLength(1)
})

test('Ctrl-C keeps the finished steps', async () => {
  const sockets = new Set()
  // The check that the target is reachable sends no request, so a second socket belongs to the second step.
  const url = await service((request, response) => sockets.add(request.socket).size === 1 && response.end())
  const json = join(scratch(), 'run.json')
  const running = heddle(['bench', url, ...BRIEF, '--timeout', '5m', '--json', json])
  await running.printed('1 connection:')
  running.child.kill('SIGINT')
  expect(await running).toMatchObject({ code: 130, stdout: expect.stringContaining('cut short') })
  expect(readJson(json)).toMatchObject({ interrupted: true, steps: [{ connections: 1 }] })
})

test('an unreachable target fails, and leaves the outputs as they were', async () => {
  const closed = createServer()
  const url = await urlOf(closed)
  await once(closed.close(), 'close')
  const cwd = scratch()
  writeFileSync(join(cwd, 'old.json'), 'earlier')
  const result = await heddle(['bench', url, '--json', 'old.json', '--html', 'new.html'], { cwd })
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(`Cannot reach ${url}: ECONNREFUSED`) })
  expect([readFileSync(join(cwd, 'old.json'), 'utf8'), existsSync(join(cwd, 'new.html'))]).toEqual(['earlier', false])
})

test.each([
  [['--json', 'missing/run.json'], 1, 'Cannot write missing/run.json'],
  [['--html', '.'], 1, 'Cannot write .'],
  [['--json', 'same', '--html', './same'], 2, 'named twice'],
  [['--metrics', 'TARGET'], 1, 'no heddle_ series'],
])('%j fails before any load', async (flags, code, message) => {
  const paths: unknown[] = []
  const url = await service((request, response) => response.end(void paths.push(request.url)))
  const args = flags.map((flag) => flag.replace('TARGET', url))
  const result = await heddle(['bench', `${url}/load`, ...args], { cwd: scratch() })
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) })
  expect(paths).not.toContain('/load')
})

test.each([
  [{ connections: '1,,4' }, '--connections'],
  [{ connections: '0' }, '--connections'],
  [{ duration: '0' }, '--duration must be above 0'],
  [{ warmup: 'soon' }, '--warmup'],
  [{ rate: '1.5' }, '--rate'],
  [{ method: 'BREW' }, '--method'],
  [{ header: ['no colon'] }, '--header'],
  [{ header: ['a: b\r\nc: d'] }, '--header'],
  [{ header: ['Content-Length: 3'] }, 'content-length'],
  [{ body: 'a', bodyFile: 'b' }, 'not both'],
  [{ bodyFile: fixture('missing') }, 'Cannot read --body-file'],
  [{ metrics: 'localhost:9464' }, '--metrics'],
  [{ maxP99: 'low' }, '--max-p99'],
  [{ minRps: '-1' }, '--min-rps'],
  [{ maxP95: 'low' }, '--max-p95'],
  [{ maxErrors: '101' }, '--max-errors'],
  [{ rate: '1,000' }, 'thousands separator'],
  [{ rate: '0..' }, '--rate'],
  [{ rate: '10,20', connections: '1,2' }, 'either --rate or --connections'],
])('%j is wrong usage', async (flags, message) => {
  const refusal = { code: 'HEDDLE_USAGE', message: expect.stringContaining(message) }
  await expect(planBench('http://127.0.0.1/', { ...DEFAULTS, ...flags })).rejects.toMatchObject(refusal)
})

test('a bare number is seconds for a step, and milliseconds for a latency', async () => {
  expect(await planBench('http://127.0.0.1/', { ...DEFAULTS, duration: '2', maxP99: '2.5' })).toMatchObject({
    timing: { duration: 2000 },
    thresholds: { maxP99: 2.5 },
  })
})

test.each([
  [true, ['\r\x1b[2K████████████░░░░░░░░░░░░ a lo', '\r\x1b[2K']],
  [false, ['done\n']],
])('progress where isTTY is %s', (isTTY, expected) => {
  const written: unknown[] = []
  const progress = new Progress({ isTTY, columns: 30, write: (chunk: unknown) => written.push(chunk) > 0 })
  progress.begin('a long label', 1000, 0.5, 0.5)
  progress.finish('done')
  progress.clear()
  expect(written).toEqual(expected)
})
