import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { describe, expect, onTestFinished, test } from 'vitest'
import { appFile, MODES, ROOT, scratch, start } from '../support/server.js'
import { eventually, get, scrape } from './exposition.js'

const APP = `
export default {
  fetch(request, { requestId }) {
    const { pathname } = new URL(request.url)
    if (pathname === '/spin') for (console.log('spinning'); ; );
    if (pathname === '/exit') process.exit(1)
    if (pathname === '/throw') throw new Error('thrown')
    if (pathname === '/endless') return new Response(new ReadableStream({ pull: (c) => c.enqueue(new Uint8Array(65536)) }))
    return Response.json({ requestId, traceparent: request.headers.get('traceparent') })
  },
}`

function send(port: number, head: string) {
  const socket = connect(port, '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  socket.write(head)
  return socket
}

const headOf = (path: string) => `GET ${path} HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n`
const statusOf = async (server, query = '') => (await fetch(`${server.adminUrl}/status${query}`)).json()

describe.each(MODES)('in %s mode', (mode) => {
  test('counts are exact across a crash and a reload', async () => {
    const server = await start(appFile(APP), { mode, routes: ['/users/:id'] })
    const load = () => Promise.all(Array.from({ length: 50 }, (_, i) => get(`${server.url}/users/${i}`)))
    await load()
    await get(`${server.url}/exit`)
    await eventually(async () => (await scrape(server.adminUrl)).sum('heddle_workers', { state: 'idle' })).toBe(2)
    await Promise.all([load(), server.reload()])
    await get(`${server.url}/throw`)
    await get(`${server.url}/made/up`, { method: 'PURGE' })
    await text(send(server.port, 'not http\r\n\r\n'))

    const { all, sum } = await scrape(server.adminUrl)
    const requests = all('heddle_http_requests_total').map(({ labels, value }) => `${Object.values(labels)} ${value}`)
    expect(requests.sort()).toEqual([
      'GET,200,/users/:id,default 100',
      'GET,500,other,default 2',
      'OTHER,200,other,default 1',
    ])
    expect(sum('heddle_http_request_duration_seconds_count')).toBe(103)
    expect(sum('heddle_queue_wait_seconds_count')).toBe(103)
    expect(sum('heddle_rejected_total', { reason: 'bad_message' })).toBe(1)
    expect(['exit', 'reload'].map((reason) => sum('heddle_worker_restarts_total', { reason }))).toEqual([1, 2])
    expect([sum('heddle_calls_in_flight'), sum('heddle_queue_length')]).toEqual([0, 0])
  })

  test('the admin port answers while every worker spins, and shows why', async () => {
    const server = await start(appFile(APP), { mode, workers: 1, maxQueue: 1, queueTimeout: 0 })
    send(server.port, headOf('/spin?secret'))
    await server.logged('spinning')
    send(server.port, headOf('/queued'))
    await eventually(async () => (await scrape(server.adminUrl)).sum('heddle_queue_length')).toBe(1)
    expect(await get(server.url)).toBe(503)

    await eventually(async () =>
      (await scrape(server.adminUrl)).sum('heddle_worker_utilization_ratio'),
    ).toBeGreaterThan(0.9)
    const { sum } = await scrape(server.adminUrl)
    expect(sum('heddle_rejected_total', { reason: 'queue_full' })).toBe(1)
    expect([sum('heddle_workers', { state: 'busy' }), sum('heddle_calls_in_flight')]).toEqual([1, 1])
    expect(sum('heddle_worker_heap_used_bytes')).toBeGreaterThan(1e6)
    expect(await statusOf(server)).toMatchObject({
      pools: [{ mode, queueLength: 1, workers: [{ id: 1, state: 'busy' }] }],
      longestCalls: [
        { path: '/spin', worker: 1 },
        { path: '/queued', worker: null },
      ],
    })
    await eventually(
      async () => (await statusOf(server, '?history')).history.at(-1)?.workerUtilization,
    ).toBeGreaterThan(0.9)
  })

  test('a client that stops reading shows as a stall', async () => {
    const server = await start(appFile(APP), { mode })
    await once(send(server.port, headOf('/endless')), 'readable')
    const stalls = async () =>
      (await scrape(server.adminUrl)).sum('heddle_backpressure_stalls_total', { direction: 'response' })
    await eventually(stalls).toBeGreaterThan(0)
  })
})

test('byte counts and the access log agree with the wire', async () => {
  const server = await start(appFile(APP), { accessLog: true })
  const head = headOf('/a?secret')
  const answer = await text(send(server.port, head))
  const line = JSON.parse(await server.logged('"msg":"request"'))
  expect(line).toMatchObject({ method: 'GET', path: '/a', status: 200, bytes: answer.length, peer: '127.0.0.1' })
  expect(answer).toContain(`"requestId":"${line.requestId}"`)
  expect(line.worker).toBeGreaterThan(0)
  expect(line.durationMs).toBeGreaterThanOrEqual(line.queueWaitMs)
  const { sum } = await scrape(server.adminUrl)
  expect([sum('heddle_received_bytes_total'), sum('heddle_sent_bytes_total')]).toEqual([head.length, answer.length])
})

test('a request id, given or made, and traceparent reach the app behind a proxy', async () => {
  const back = await start(appFile(APP))
  const proxy = appFile(`import { proxy } from 'heddle'; export default { fetch: proxy('${back.url}') }`)
  const front = await start(proxy, { accessLog: true })
  const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`
  const given = await fetch(front.url, { headers: { 'x-request-id': 'mine', traceparent } })
  expect(await given.json()).toEqual({ requestId: 'mine', traceparent })
  const made = await fetch(front.url)
  const { requestId } = await made.json()
  expect(made.headers.get('x-request-id')).toBe(requestId)
  expect(JSON.parse(await front.logged('"msg":"request"', 2)).requestId).toBe(requestId)
})

test('the manual lists exactly the heddle_ metrics that there are', async () => {
  const { text: page } = await scrape((await start(appFile(APP))).adminUrl)
  const manual = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8')
  const names = (source: string, pattern: RegExp) => Array.from(source.matchAll(pattern), ([, name]) => name).sort()
  expect(names(manual, /^\| `(heddle_\w+)`/gm)).toEqual(names(page, /^# TYPE (heddle_\w+)/gm))
})

test("the first scrape answers while the app has filled libuv's thread pool", async () => {
  // Opening a FIFO holds a thread of the pool until somebody opens the other end.
  const app = `
    import { open } from 'node:fs'
    export default { fetch() { for (let i = 0; i < 4; i++) open('fifo', () => {}); return new Response('ok') } }`
  const cwd = scratch({ 'app.js': app })
  execFileSync('mkfifo', ['fifo'], { cwd })
  const args = [join(ROOT, 'dist/src/cli/main.js'), ...'serve app.js --port 0 --admin-port 0 --workers 1'.split(' ')]
  const child = spawn(process.execPath, args, { cwd, env: { ...process.env, UV_THREADPOOL_SIZE: '4' } })
  onTestFinished(() => void child.kill('SIGKILL'))
  const { url, adminUrl } = JSON.parse((await once(createInterface(child.stdout), 'line'))[0])
  await get(url)
  expect((await scrape(adminUrl)).sum('heddle_http_requests_total')).toBe(1)
  expect(await get(`${adminUrl}/status`, { headers: { accept: 'text/html' } })).toBe(200)
})
