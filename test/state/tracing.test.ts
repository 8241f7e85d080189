// OpenTelemetry's own SDK, exporting to a collector mock.

import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { serving } from '../cli/heddle.js'
import { eventually } from '../pool/harness.js'
import { freePort, listening, times } from './support.js'

const KINDS = { 1: 'internal', 2: 'server', 3: 'client' }
const ERROR = 2
const traceId = (n) => (n + 1).toString(16).padStart(32, 'a')
const CALLER = '00f067aa0ba902b7'
const from = (n, flags = '01') => ({ headers: { traceparent: `00-${traceId(n)}-${CALLER}-${flags}` } })
const milliseconds = (span) => Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e6

async function traced(args, { preload = true, onRequest = async (_request) => {} } = {}) {
  const spans = []
  const collector = await listening(async (request, response) => {
    for (const { scopeSpans } of (await json(request)).resourceSpans) {
      for (const span of scopeSpans.flatMap((each) => each.spans)) {
        const attributes = Object.fromEntries(span.attributes.map(({ key, value }) => [key, Object.values(value)[0]]))
        spans.push({ ...span, kind: KINDS[span.kind], attributes })
      }
    }
    response.end('{}')
  })
  const upstream = await listening(async (request, response) => {
    await onRequest(request)
    response.writeHead(request.url === '/missing' ? 404 : 200).end(JSON.stringify(request.headers))
  })
  const env = { COLLECTOR: collector.url, UPSTREAM: upstream.url, DEAD: `http://127.0.0.1:${await freePort()}` }
  const [command, target = upstream.url, ...flags] = args
  const server = await serving([command, target, '--workers', '2', ...flags], {
    cwd: join(import.meta.dirname, 'apps'),
    env: preload ? { ...env, NODE_OPTIONS: '--import ./otel.js' } : env,
  })
  return {
    ...server,
    upstream,
    spans,
    get: (path, init?) => fetch(server.url + path, init),
    /** Shuts down, and gives the function that picks a trace's spans. */
    async finish() {
      server.kill('SIGTERM')
      expect((await server.ended).code).toBe(0)
      return (n, kind) => spans.filter((span) => span.traceId === traceId(n) && span.kind === kind)
    },
  }
}

test.each([
  ['a Fetch handler', ['serve', 'traced.js'], '/users/1'],
  ['a Fetch handler in blocking mode', ['serve', 'traced.js', '--mode', 'blocking'], '/users/1'],
  ['proxy()', ['serve', 'traced.js'], '/proxied'],
  ['a servlet', ['serve', 'traced-servlet.js'], '/'],
  ['a Node listener', ['serve', 'traced-listener.js'], '/'],
  ['heddle proxy', ['proxy'], '/'],
  ['heddle proxy in blocking mode', ['proxy', undefined, '--mode', 'blocking'], '/'],
])('%s continues each trace with one server span and one client span', async (_, args, path) => {
  const server = await traced(args)
  const sent = await times(20, async (n) => (await server.get(path, from(n))).json())
  for (const route of ['/healthz', '/metrics']) await (await fetch(server.adminUrl + route)).text()
  const pick = await server.finish()
  for (const [n, { traceparent }] of sent.entries()) {
    expect(pick(n, 'server')).toMatchObject([{ parentSpanId: CALLER }])
    expect(pick(n, 'client')).toMatchObject([{ parentSpanId: pick(n, 'server')[0].spanId }])
    expect(traceparent).toBe(`00-${traceId(n)}-${pick(n, 'client')[0].spanId}-01`)
  }
  expect(server.spans.filter((span) => span.kind !== 'internal')).toHaveLength(40)
})

describe('a Fetch handler', () => {
  test('has spans by the HTTP conventions, and the parent of its own', async () => {
    const server = await traced(['serve', 'traced.js', '--routes', '/users/:id'])
    const headers = { ...from(0).headers, tracestate: 'a=b', baggage: 'user=ann', 'user-agent': 'test' }
    const sent = await (await server.get('/users/7?q=1&sig=secret', { headers })).json()
    await (await server.get('/stream', { ...from(1), method: 'PURGE' })).text()
    const unsampled = await (await server.get('/proxied', from(2, '00'))).json()
    const pick = await server.finish()

    expect(sent).toMatchObject({ tracestate: 'a=b', baggage: 'user=ann' })
    const [served] = pick(0, 'server')
    expect(served).toMatchObject({ name: 'GET /users/:id', status: { code: 0 } })
    expect(served.attributes).toMatchObject({
      'http.request.method': 'GET',
      'http.route': '/users/:id',
      'http.response.status_code': 200,
      'url.scheme': 'http',
      'url.path': '/users/7',
      'url.query': 'q=1&sig=REDACTED',
      'server.address': '127.0.0.1',
      'server.port': server.port,
      'client.address': '127.0.0.1',
      'network.protocol.version': '1.1',
      'user_agent.original': 'test',
    })
    expect(pick(0, 'internal')).toMatchObject([{ name: 'work', parentSpanId: served.spanId }])
    expect(pick(0, 'client')[0].attributes).toMatchObject({
      'url.full': `${server.upstream.url}/data?q=1&sig=REDACTED`,
      'server.port': server.upstream.port,
      'http.response.status_code': 200,
    })
    const [streamed] = pick(1, 'server')
    expect(streamed).toMatchObject({
      name: 'HTTP',
      attributes: { 'http.request.method': '_OTHER', 'http.request.method_original': 'PURGE' },
    })
    expect(milliseconds(streamed)).toBeGreaterThan(90)
    expect(pick(2, 'server')).toEqual([])
    expect(unsampled.traceparent).toMatch(new RegExp(`^00-${traceId(2)}-\\w{16}-00$`))
  })

  test('marks failures, and each attempt of the proxy', async () => {
    const server = await traced(['serve', 'traced.js', '--workers', '1', '--handler-timeout', '3s'])
    const paths = ['/throws', '/missing', '/dead', '/never', '/failover', '/failover']
    const statuses = await times(paths.length, async (n) => (await server.get(paths[n], from(n))).status)
    expect(statuses).toEqual([500, 404, 502, 504, 200, 200])
    const pick = await server.finish()
    const outcomes = (n, kind) =>
      pick(n, kind).map(({ status, attributes }) => [
        status.code === ERROR,
        attributes['error.type'],
        attributes['http.response.status_code'],
      ])
    expect(outcomes(0, 'server')).toEqual([[true, 'RangeError', 500]])
    expect(pick(0, 'server')[0].events).toMatchObject([{ name: 'exception' }])
    expect(outcomes(1, 'server')).toEqual([[false, undefined, 404]])
    expect(outcomes(1, 'client')).toEqual([[true, '404', 404]])
    expect(outcomes(2, 'client')).toEqual([[true, 'HEDDLE_CONNECT_FAILED', undefined]])
    expect(outcomes(3, 'server')).toEqual([[true, 'HEDDLE_HANDLER_TIMEOUT', 504]])
    const retried = [4, 5].find((n) => pick(n, 'client').length === 2)
    const parentSpanId = pick(retried, 'server')[0].spanId
    expect(pick(retried, 'client')).toMatchObject([
      { parentSpanId, status: { code: ERROR } },
      { parentSpanId, attributes: { 'http.request.resend_count': 1 } },
    ])
  })

  test('loses no span to a reload', async () => {
    const server = await traced(['serve', 'traced.js'])
    await (await server.get('/active', from(0))).text()
    server.kill('SIGHUP')
    await eventually(() => expect(server.spans).toMatchObject([{ traceId: traceId(0) }]))
  })

  test('is traced once it has registered a provider, and not before', async () => {
    const server = await traced(['serve', 'traced.js', '--workers', '1'], { preload: false })
    expect((await (await server.get('/users/1', from(0))).json()).traceparent).toBeUndefined()
    await server.get('/register')
    await eventually(async () => expect(await (await server.get('/active')).json()).toBe(true))
  })
})

test('a server span starts when the request arrives, and says how long it was queued', async () => {
  const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()]
  const onRequest = () => {
    reached.resolve()
    return released.promise
  }
  const server = await traced(['serve', 'traced-servlet.js', '--workers', '1'], { onRequest })
  const first = server.get('/', from(0))
  await reached.promise
  const second = server.get('/', from(1))
  const metrics = async () => (await fetch(`${server.adminUrl}/metrics`)).text()
  await eventually(async () => expect(await metrics()).toMatch(/^heddle_queue_length\S* 1$/m))
  await delay(200)
  released.resolve()
  await Promise.all([first, second])
  const [span] = (await server.finish())(1, 'server')
  const queued = span.attributes['heddle.queue.duration'] * 1000
  expect(queued).toBeGreaterThan(190)
  expect(milliseconds(span)).toBeGreaterThan(queued)
})
