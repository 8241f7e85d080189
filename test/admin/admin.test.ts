import { once } from 'node:events'
import { connect } from 'node:net'
import { describe, expect, test } from 'vitest'
import { createAdmin } from '../../src/admin/admin.js'
import { quantileOf } from '../../src/admin/histogram.js'
import { createLogger } from '../../src/admin/logger.js'
import { Routes } from '../../src/admin/routes.js'
import { HISTOGRAM_LENGTH, observe } from '../../src/channel/worker-counters.js'
import { call, stage, worker } from './staged.js'

describe('the port', () => {
  test('is healthy always and ready only when the server is', async () => {
    const { url, view } = await stage()
    const statuses = () =>
      Promise.all(['healthz', 'readyz'].map(async (path) => (await fetch(`${url}/${path}?x`)).status))
    expect(await statuses()).toEqual([200, 200])
    view.ready = false
    expect(await statuses()).toEqual([200, 503])
    expect((await fetch(`${url}/readyz`, { method: 'OPTIONS' })).status).toBe(503)
  })

  test('names what it serves, and refuses to be written to', async () => {
    const { url } = await stage()
    const missing = await fetch(`${url}/constructor`)
    expect([missing.status, await missing.text()]).toEqual([404, expect.stringContaining('/metrics')])
    expect((await fetch(`${url}/metrics`, { method: 'POST' })).status).toBe(405)
    expect((await fetch(url)).url).toBe(`${url}/status`)
  })

  test('answers 500 and logs when it cannot read the server', async () => {
    const { url, view, lines } = await stage()
    view.openCalls = () => {
      throw new Error('broken')
    }
    expect((await fetch(`${url}/status`)).status).toBe(500)
    expect(lines).toMatchObject([{ err: { message: 'broken' } }])
  })

  test("rejects with the socket's error when the port is taken", async () => {
    const { url } = await stage()
    await expect(stage({ adminPort: Number(new URL(url).port) })).rejects.toMatchObject({ code: 'EADDRINUSE' })
  })

  test('closes under a half-sent request, twice, and when it never listened', async () => {
    const { admin, url, view } = await stage()
    const socket = connect(Number(new URL(url).port), '127.0.0.1')
    socket.write('GET /healthz HTTP/1.1\r\nhost: a\r\n\r\nGET /hea')
    await once(socket, 'data')
    await Promise.all([admin.close(), once(socket, 'close')])
    await admin.close()
    const unused = createAdmin(view, { pools: [], routes: [] }, await createLogger('silent', () => {}))
    await expect(unused.close()).resolves.toBeUndefined()
  })
})

describe('metrics', () => {
  test('count each call under its labels, and two servers apart', async () => {
    const [{ monitor, scrape }, other] = [await stage({ routes: ['/users/:id', '/a"b\\c'] }), await stage()]
    for (const fields of [
      { target: '/users/1' },
      { target: '/users/2?x' },
      { method: 'PURGE', status: 999 },
      { target: '/a"b\\c' },
    ]) {
      monitor.callEnded(call(fields), 1)
    }
    expect((await scrape()).all('heddle_http_requests_total').map(({ labels, value }) => [labels, value])).toEqual([
      [{ method: 'OTHER', status: '999', route: 'other', pool: 'default' }, 1],
      [{ method: 'GET', status: '200', route: '/a"b\\c', pool: 'default' }, 1],
      [{ method: 'GET', status: '200', route: '/users/:id', pool: 'default' }, 2],
    ])
    expect((await other.scrape()).sum('heddle_http_request_duration_seconds_count')).toBe(0)
  })

  test('put a duration on a bound into that bucket, and leave refused calls out of the queue wait', async () => {
    const { monitor, scrape } = await stage()
    monitor.callEnded(call({ queueWait: 5 }), 10)
    monitor.callEnded(call({ workerId: 0, status: 503 }), 11)
    monitor.callEnded(call({ workerId: 0, status: 503, queueWait: 100_000 }), 100_000)
    const { sum } = await scrape()
    const buckets = ['0.005', '0.01', '0.025', '60', '+Inf'].map((le) =>
      sum('heddle_http_request_duration_seconds_bucket', { le }),
    )
    expect(buckets).toEqual([0, 1, 2, 2, 3])
    expect(sum('heddle_http_request_duration_seconds_sum')).toBeCloseTo(100.021, 6)
    expect(sum('heddle_queue_wait_seconds_count')).toBe(2)
  })

  test("keep a worker's share however its end and a scrape interleave, and reuse its slot", async () => {
    const { monitor, pool, scrape } = await stage()
    const busy = async () => (await scrape()).sum('heddle_worker_busy_seconds_total')
    const [first, second, unseen] = [1, 2, 3].map((id) => worker(id, { busyTime: 1000 * id, heapUsed: id }))
    pool.workers = [first, second]
    expect(await busy()).toBe(3)
    pool.workers = [second]
    expect(await busy()).toBe(3)
    first.busyTime += 500
    for (const ended of [first, unseen]) monitor.workerEnded('default', ended)
    pool.workers = [first, second, worker(4, { heapUsed: 4 })]
    expect(await busy()).toBe(6.5)
    const heaps = (await scrape()).all('heddle_worker_heap_used_bytes')
    expect(heaps.map(({ labels, value }) => [labels.slot, value])).toEqual([
      ['1', 2],
      ['0', 4],
    ])
  })

  test('start restarts and shedding at zero, so that the first one shows as an increase', async () => {
    const { sum } = await (await stage()).scrape()
    expect(sum('heddle_worker_restarts_total', { reason: 'stuck' })).toBe(0)
    expect(sum('heddle_rejected_total', { reason: 'queue_full' })).toBe(0)
  })
})

test.each([
  ['/', '/'],
  ['/?a=/users/1', '/'],
  ['/users/7', '/users/:id'],
  ['/users/7/', '/users/:id'],
  ['/users/me', '/users/me'],
  ['/users/', 'other'],
  ['/users/7/posts', 'other'],
  ['http://name:secret@host/users/7?x', '/users/:id'],
  ['http://host', '/'],
  ['/files', '/files/*'],
  ['/files/a/b.txt', '/files/*'],
  ['/files/a/meta', '/files/:name/meta'],
  ['/filesystem', 'other'],
  ['/a.json', '/a.json'],
  ['/aXjson', 'other'],
  ['/caf%C3%A9', '/café'],
  ['*', 'other'],
])('%s has the route %s', (target, label) => {
  const routes = new Routes(['/files/*', '/users/:id', '/users/me', '/', '/files/:name/meta', '/a.json', '/café'])
  expect(routes.labels[routes.match(target)]).toBe(label)
})

test('a catch-all route gives way to every other', () => {
  const routes = new Routes(['/*', '/', '/a/*', '/a'])
  expect(['/', '/a', '/a/b', '/b'].map((target) => routes.labels[routes.match(target)])).toEqual([
    '/',
    '/a',
    '/a/*',
    '/*',
  ])
})

test('quantiles are interpolated within their bucket', () => {
  const histogram = new Float64Array(HISTOGRAM_LENGTH)
  expect(quantileOf(histogram, 0.5)).toBeNull()
  for (const seconds of [0.6, 0.7, 0.8, 1000]) observe(histogram, seconds)
  expect([0.375, 0.99].map((quantile) => quantileOf(histogram, quantile))).toEqual([0.75, 60])
})

test('/status lists the twenty oldest calls, without queries or credentials', async () => {
  const { url, view } = await stage()
  view.calls = Array.from({ length: 30 }, (_, i) =>
    call({ target: `http://me:secret@host/${i}?secret`, receivedAt: -i }),
  )
  const text = await (await fetch(`${url}/status`)).text()
  expect(JSON.parse(text).longestCalls.map(({ path }) => path)).toEqual(
    Array.from({ length: 20 }, (_, i) => `/${29 - i}`),
  )
  expect(text).not.toContain('secret')
})

test('the access log has a line for each call, at any log level', async () => {
  const { monitor, lines } = await stage({ accessLog: true })
  monitor.callEnded(call({ target: '/a"\n?token=1', status: 201, sentBytes: 90, queueWait: 1.23456, workerId: 3 }), 7)
  expect(lines).toMatchObject([
    {
      msg: 'request',
      requestId: 'id',
      path: '/a"\n',
      status: 201,
      bytes: 90,
      queueWaitMs: 1.235,
      durationMs: 7,
      worker: 3,
    },
  ])
})
