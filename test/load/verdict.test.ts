import { createServer } from 'node:http'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { failuresOf } from '../../src/load/bench/thresholds.js'
import { readSavedRun } from '../../src/load/saved-run.js'
import { scratch } from '../support/server.js'
import { BRIEF, heddle, service, urlOf } from './support.js'

const LAX = ['--min-rps', '0.01', '--max-p99', '1m']

async function bench(url: string, flags: string[]) {
  const result = await heddle(['bench', url, ...BRIEF, ...flags, '--json', '-'])
  return { ...result, run: JSON.parse(result.stdout) }
}

test.each([
  [LAX, 1, /Failed\. .*× status 500.*above --max-errors 1%/],
  [[...LAX, '--max-errors', '95%'], 0, /× status 500.*Passed --min-rps 0.01 --max-p99 60000ms --max-errors 95%/s],
  [[], 0, /Warning: .*% failed at 1 connection: [\d,]+ × status 500/],
])('a service that fails every other request, with %j, exits with %d', async (flags, code, words) => {
  let requests = 0
  const url = await service((_, response) => response.writeHead(requests++ % 2 ? 500 : 200).end())
  const result = await bench(url, ['-c', '1', '-d', '1s', ...flags])
  expect(result).toMatchObject({ code, stderr: expect.stringMatching(words), run: { verdict: { passed: code === 0 } } })
})

test('a service that lets a fifth of its requests time out fails, and has not stopped', async () => {
  let requests = 0
  const url = await service((_, response) => ++requests % 5 !== 0 && response.end())
  const { code, run } = await bench(url, ['-c', '1', '-d', '1s', '--timeout', '1.5s', ...LAX])
  expect([code, run.stopped, run.verdict.reasons]).toEqual([1, undefined, [expect.stringContaining('× timeout')]])
})

test('failures count up to the limit, those of a repeated measurement too', () => {
  const step = (connections: number, requestsPerSecond: number, more = {}) => {
    return { connections, requestsPerSecond, successes: 98, latency: {}, ...more }
  }
  const judge = (...steps) => failuresOf(steps, { maxErrors: 1 })
  expect(judge(step(1, 50), step(2, 100), step(4, 100, { refused: 900 }))).toEqual([])
  expect(judge(step(1, 50, { refused: 2 }), step(2, 100))).toEqual([expect.stringContaining('2% of the requests at 1')])
  expect(judge(step(1, 50, { repeats: [step(1, 50, { timeouts: 4 })] }))).toEqual([
    expect.stringContaining('4 × timeout'),
  ])
})

test.each([
  ['dies', 'ECONNREFUSED', ['--timeout', '20s']],
  ['hangs', 'timeouts', ['--timeout', '2s']],
  ['is gone behind a gateway', 'status 503', LAX],
])('a service that %s has no limit, and the run says when', async (how, cause, flags) => {
  const sockets = new Set()
  const server = createServer((request, response) => {
    // The fourth socket belongs to the third step.
    if (sockets.add(request.socket).size < 4) response.end()
    else if (how === 'dies') server.close().closeAllConnections()
    else if (how !== 'hangs') response.writeHead(503).end()
  })
  const { code, stderr, run } = await bench(await urlOf(server), ['-c', '1,2,4,8', ...flags])
  expect({ code, run }).toMatchObject({ code: 1, run: { limit: null, stopped: { step: '2 connections', cause } } })
  expect(stderr).toMatch(/heddle: The target stopped answering [\d.]+ s into the run, at \d\d:\d\d:\d\d UTC/)
  expect(stderr).not.toMatch(/generator|The limit is|8 connections/)
})

test('a service that refuses all of a large step, and then recovers, has not stopped', async () => {
  const sockets = new Set()
  // The second step has four sockets.
  const url = await service((request, response) => {
    const { size } = sockets.add(request.socket)
    response.writeHead(size > 1 && size < 6 ? 503 : 200).end()
  })
  const { code, run } = await bench(url, ['-c', '1,4', ...LAX])
  expect([code, run.stopped, run.steps[1].successes]).toEqual([0, undefined, 0])
})

test('a long step ends early once its service is gone', async () => {
  let requests = 0
  const server = createServer((_, response) =>
    ++requests < 50 ? response.end() : server.close().closeAllConnections(),
  )
  const { code, run } = await bench(await urlOf(server), ['-c', '1', '-d', '1h', '--timeout', '2s'])
  expect({ code, run }).toMatchObject({
    code: 1,
    run: { steps: [{ successes: 48, partial: true }], interrupted: false },
  })
})

test('Ctrl-C in a long step keeps what was measured', async () => {
  let requests = 0
  const url = await service((_, response) => (++requests <= 20 ? response.end() : running.child.kill('SIGINT')))
  const json = join(scratch(), 'run.json')
  const running = heddle(['bench', url, '-c', '1', '-d', '1m30s', '--warmup', '0', '--json', json])
  expect(await running).toMatchObject({ code: 130, stdout: expect.stringMatching(/^ +1 .* < cut short$/m) })
  expect(await readSavedRun(json)).toMatchObject({ interrupted: true, steps: [{ successes: 19, partial: true }] })
})

test('steps of a rate show what was offered beside what succeeded', async () => {
  const url = await service((_, response) => response.end())
  const { stderr, run } = await bench(url, ['--rate', '200,100'])
  expect(run.steps.map((step) => step.offered)).toEqual([100, 200])
  expect(stderr).toMatch(/^Offered\/s +2xx\/s/m)
})
