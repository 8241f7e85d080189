import { describe, expect, test } from 'vitest'
import { resolveSettings } from '../../dist/src/config/resolve.js'
import { answer, fixture, head } from '../acceptor/wire.js'
import { atStrength, eventually, metric } from '../pool/harness.js'
import { rawClient } from '../support/raw-client.js'
import { startApp, times } from './support.js'

const NODE = Number.parseInt(process.versions.node, 10)

/** Keeps sending `path` until the function that it gives is called, which gives the answers. */
function repeat(server, path) {
  let running = true
  const answers = []
  const done = (async () => {
    for (let n = 0; running; n++) answers.push(await server.get(path.replace('*', n)))
  })()
  return Object.assign(
    async () => {
      running = false
      await done
      return answers
    },
    { answers },
  )
}

describe('heavy routes', () => {
  test.each([
    ['computes at once', 'hold=40'],
    ['awaits and then computes', 'wait=2&hold=40'],
    ['awaits, computes and awaits again', 'wait=2&hold=40&after=10'],
  ])('a route that %s is learned, and those that sat through its stalls are not', async (_, query) => {
    const server = await startApp({ workers: 1 })
    const paths = [`/reports/*?${query}`, '/poll?wait=120', '/events?type=text/event-stream&wait=1&hold=30']
    const loads = paths.map((path) => repeat(server, path))
    const entry = JSON.parse(await server.logged('GET /reports/:id'))
    expect(entry).toMatchObject({ pool: 'default', route: 'GET /reports/:id', msg: expect.stringMatching(/^heavy/) })
    expect(entry.costMs).toBeGreaterThanOrEqual(39)
    await eventually(() => expect(loads[1].answers.length).toBeGreaterThan(7))
    await Promise.all(loads.map((stop) => stop()))
    expect(server.heavyRoutes()).toEqual(['GET /reports/:id'])
  })

  test('a learned route keeps off the worker of light requests, and uses every worker once those stop', async () => {
    const server = await startApp({ routes: '/reports/:name' })
    const heavy = [1, 2, 3].map(() => repeat(server, '/reports/sales?wait=2&hold=30'))
    await server.logged('GET /reports/:name')
    const light = repeat(server, '/light?wait=1')
    const threads = (load, count) => new Set(load.answers.slice(-count).map(({ thread }) => thread))
    await eventually(() => {
      const heavyThreads = new Set(heavy.flatMap((load) => [...threads(load, 3)]))
      expect([heavyThreads.size, threads(light, 40).size]).toEqual([1, 1])
      expect(heavyThreads).not.toEqual(threads(light, 40))
    })
    await light()
    await eventually(() => expect(new Set(heavy.flatMap((load) => [...threads(load, 2)])).size).toBe(2))
    await Promise.all(heavy.map((stop) => stop()))
  })

  test.each([
    [1, true],
    [16, false],
  ])('a sampled download of %i MiB is traced to its end: %s', async (size, last) => {
    const server = await startApp({ workers: 1 })
    let traced = { first: false }
    while (!traced.first) traced = await (await fetch(`${server.url}/file?wait=2&hold=30&download=${size}`)).json()
    expect(traced).toEqual({ first: true, last })
  })

  test.each([
    [{ heavyRoutes: '/named/*' }, ['GET /named/*']],
    [{ heavyRoutes: 'auto,/named/*' }, ['GET /named/*', 'GET /slow']],
    [{ heavyRoutes: 'off' }, []],
    [{ mode: 'blocking' }, []],
  ])('with %j the heavy routes are %j', async (options, expected) => {
    const server = await startApp({ workers: 1, ...options })
    await server.get('/named/a')
    for (let i = 0; i < 6; i++) await server.get('/slow?hold=30')
    await eventually(() => expect(server.heavyRoutes().sort()).toEqual(expected))
  })
})

test.each([
  [{ heavyRoutes: 'reports' }, /heavyRoutes must be off, or a list/],
  [{ heavyRoutes: 'off,/reports' }, /heavyRoutes must be/],
  [{ sticky: 'cookie' }, /sticky must be a list of ip, cookie:<name> and header:<name>/],
  [{ sticky: 'header:a b' }, /sticky must be/],
])('%j is refused with its cause', async (options, message) => {
  await expect(resolveSettings({ app: fixture('app'), ...options })).rejects.toThrow(message)
})

describe('admission', () => {
  test('the backlog of handlers that await stands in the queue, and patient clients all get their answer', async () => {
    const server = await startApp({ workers: 1, heavyRoutes: 'off' })
    const clients = await times(100, () => rawClient(server))
    let running = true
    const statuses = new Set()
    const load = clients.map(async (client) => {
      while (running) {
        client.text = ''
        statuses.add((await answer(client.send(head('GET /?wait=2&hold=5')))).status)
      }
    })
    await eventually(() => {
      const { callsInFlight, queueLength } = server.view.pools[0]
      expect(callsInFlight).toBeGreaterThan(0)
      expect(callsInFlight).toBeLessThan(25)
      expect(queueLength).toBeGreaterThan(70)
    })
    running = false
    await Promise.all(load)
    expect([...statuses]).toEqual([200])
  })

  test('no work starts for clients that gave up, and those who wait on get an early 503', async () => {
    const server = await startApp({ workers: 1, queueTimeout: '5m' })
    const unblock = await server.block()
    const clients = await times(9, async (i) => (await rawClient(server)).send(head(`GET /?id=queued${i}`)))
    const [patient, ...leaving] = clients
    const queued = async () =>
      (await (await fetch(`${server.adminUrl}/status`)).json()).longestCalls.filter((c) => !c.worker)
    await eventually(async () => expect((await queued()).filter(({ ageMs }) => ageMs > 1000)).toHaveLength(9))
    // Half of them could be one user closing a page.
    for (const client of leaving.slice(0, 4)) client.socket.destroy()
    await eventually(async () => expect(await queued()).toHaveLength(5))
    const [{ ageMs: leftAt }] = await queued()
    await eventually(async () => expect((await queued())[0].ageMs).toBeGreaterThan(leftAt + 100))
    for (const client of leaving.slice(4)) client.socket.destroy()
    expect(await answer(patient)).toMatchObject({ status: 503, headers: { 'retry-after': '1' } })
    await unblock()
    await eventually(async () => expect((await server.get('/?id=fresh')).status).toBe(200))
    expect(server.lines.filter((line) => line.includes('queued'))).toEqual([])
    expect(await metric(server, 'heddle_http_requests_total', '499')).toBe(8)
  })
})

describe('containment', () => {
  test.each(['rejection', 'timer'])('an uncaught %s costs none of 200 open requests', async (fault) => {
    const server = await startApp({ workers: 1 })
    const open = times(200, (i) => server.get(`/?gate=many${fault}&id=open${i}x`))
    await server.logged(`many${fault} waiting`, 200)
    const failing = await server.get(`/?fault=${fault}`)
    await server.logged('uncaught error')
    const next = await server.get('/')
    expect(next.status).toBe(200)
    expect(next.thread).not.toBe(failing.thread)

    await server.open(`many${fault}`)
    expect(await open).toMatchObject(Array(200).fill({ status: 200, thread: failing.thread }))
    expect(JSON.parse(await server.logged('worker ended'))).toMatchObject({ reason: 'error', callCount: 0 })
    await atStrength(server, 1)
    expect(server.lines.filter((line) => / started$/.test(line))).toHaveLength(200)
    expect(await metric(server, 'heddle_worker_restarts_total', 'reason="error"')).toBe(1)
  })

  // Before Node 24, the trail is lost at the handler's first await.
  test.each([
    'fault=timer',
    'fault=rejection',
    ...(NODE >= 24 ? ['wait=1&fault=timer', 'wait=1&fault=rejection'] : []),
  ])('the request that caused it fails at once, while another is open: %s', async (query) => {
    const server = await startApp({ workers: 1 })
    const open = server.get('/?gate=innocent')
    await server.logged('innocent waiting')
    const { status, headers } = await server.get(`/?${query}&gate=never`)
    expect(status).toBe(500)
    expect(JSON.parse(await server.logged('uncaught error')).requestId).toBe(headers.get('x-request-id'))
    await server.open('innocent')
    expect((await open).status).toBe(200)
  })

  test('the time for the others is bounded', async () => {
    const server = await startApp({ workers: 1, drainTimeout: 200 })
    const open = server.get('/?gate=shut')
    await server.logged('shut waiting')
    await server.get('/?fault=rejection')
    expect((await open).status).toBe(500)
    expect(JSON.parse(await server.logged('worker ended')).msg).toContain('nobody handles this')
  })

  test('a shutdown lets a failing worker finish, and is clean', async () => {
    const server = await startApp({ workers: 1 })
    const open = server.get('/?gate=last')
    await server.logged('last waiting')
    await server.get('/?fault=rejection')
    await server.logged('uncaught error')
    const closed = server.close()
    await server.open('last')
    expect((await open).status).toBe(200)
    await closed
  })
})

test('a paused worker fires neither the handler timeout nor the queue timeout', async () => {
  const server = await startApp({ workers: 1, handlerTimeout: 1000, queueTimeout: 1000 })
  const [{ link }] = server.view.pools[0].workers
  link.paused = true
  const unblock = await server.block()
  const queued = server.get('/')
  await eventually(() =>
    expect(server.view.openCalls().filter((c) => performance.now() - c.receivedAt > 1400)).toHaveLength(2),
  )
  expect([(await unblock()).status, (await queued).status]).toEqual([200, 200])
})
