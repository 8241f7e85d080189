import { createServer } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { type Load, measure } from '../../src/load/measure.js'
import { service, urlOf } from './support.js'

const step = (url: string, load: Partial<Load> = {}) =>
  measure({ url, connections: 2, warmup: 0, duration: 100, timeout: 20_000, ...load })

const NO_FAILURES = { refused: 0, otherStatuses: {}, timeouts: 0, socketErrors: 0 }

test.each([
  ['Connection: close', 'GET', 'HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 2\r\n\r\nok', true],
  ['a body that runs until the close', 'GET', 'HTTP/1.0 200 OK\r\n\r\nok', true],
  ['a 103 first', 'GET', 'HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok', false],
  ['a chunked body', 'GET', 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n', false],
  ['HEAD with a length', 'HEAD', 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n', false],
  ['HEAD without one', 'HEAD', 'HTTP/1.1 200 OK\r\n\r\n', false],
])('each request is one success with %s', async (_, method, reply, closes) => {
  let requests = 0
  const server = createServer((socket) => {
    socket.on('error', () => {})
    socket.on('data', () => {
      requests++
      socket[closes ? 'end' : 'write'](reply)
    })
  })
  const result = await step(await urlOf(server), { method, connections: 1 })
  // The first answer opens the window.
  expect(result).toMatchObject({ ...NO_FAILURES, successes: requests - 1 })
})

test('every kind of failure is counted once, and apart', async () => {
  const faults = ['none', 503, 'hang up', 404, 'reset', 'cut body', 'none', 503]
  let next = 0
  const url = await service((request, response) => {
    const fault = faults[next++] ?? 'last'
    if (fault === 'hang up') request.socket.end()
    else if (fault === 'reset') request.socket.resetAndDestroy()
    else if (fault === 'cut body') response.write('part', () => request.socket.end())
    else if (fault === 'last') setTimeout(() => response.end(), 3100)
    else response.writeHead(fault === 'none' ? 200 : (fault as number)).end()
  })
  expect(await step(url, { connections: 1, duration: 3000 })).toMatchObject({
    successes: 2,
    refused: 2,
    otherStatuses: { 404: 1 },
    socketErrors: 3,
    socketErrorCodes: { EOF: 2, ECONNRESET: 1 },
    timeouts: 0,
  })
})

test('a request that hangs past the end of the step still shows as a timeout', async () => {
  let requests = 0
  const url = await service((_, response) => ++requests !== 2 && response.end())
  const result = await step(url, { timeout: 1500 })
  expect(result.timeouts).toBeGreaterThanOrEqual(1)
  expect(result.socketErrors).toBe(0)
})

test('the body arrives whole each time, and no request is left open', async () => {
  const body = Buffer.alloc(300_000, 'é[<id>]')
  const bodies: boolean[] = []
  let open = 0
  const url = await service(async (request, response) => {
    open++
    bodies.push(body.equals(await buffer(request)))
    open--
    response.end()
  })
  expect(await step(url, { method: 'PUT', body })).toMatchObject(NO_FAILURES)
  expect([new Set(bodies), open]).toEqual([new Set([true]), 0])
})

test('a fixed rate is spread out, so that no request comes before it is due', async () => {
  const arrivals: number[] = []
  const url = await service((_, response) => response.end(void arrivals.push(performance.now())))
  const startedAt = performance.now()
  await step(url, { rate: 20, connections: 1, duration: 300 })
  expect(arrivals.length).toBeGreaterThan(1)
  for (const [i, at] of arrivals.entries()) expect(at - startedAt).toBeGreaterThanOrEqual(i * 50)
})

test('at a fixed rate, latency includes the time by which slow answers held a request back', async () => {
  const url = await service((_, response) => setTimeout(() => response.end(), 21))
  const { successes, latency } = await step(url, { rate: 1000, connections: 1, duration: 300 })
  expect(latency?.max).toBeGreaterThan(19 * (successes + 1))
})

test('a signal ends a step whose requests hang', async () => {
  const stopper = new AbortController()
  const url = await service(() => stopper.abort(new Error('stopped')))
  const load = { url, connections: 2, warmup: 0, duration: 600_000, timeout: 600_000 }
  await expect(measure(load, { signal: stopper.signal })).rejects.toThrow('stopped')
})

test('an offered rate goes on while no answer comes, up to the most connections', async () => {
  const held: (() => void)[] = []
  let sockets = 0
  const url = await service((_, response) => {
    if (sockets >= 30) return response.end()
    held.push(() => response.end())
    if (++sockets === 30) for (const answer of held) answer()
  })
  expect(await step(url, { offered: 500, connections: 30 })).toMatchObject({
    ...NO_FAILURES,
    offered: 500,
    connections: 30,
  })
})

test('at an offered rate, a request that waits for a connection past its timeout has failed', async () => {
  let requests = 0
  const url = await service(() => requests++)
  const { timeouts } = await step(url, { offered: 1000, connections: 1, timeout: 50, duration: 400 })
  expect(timeouts).toBeGreaterThan(5 * requests)
})
