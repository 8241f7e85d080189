import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { admin, call, eventually, FETCH_SETUPS, SETUPS, startFaulty } from './harness.js'

const GET = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`

describe.each(SETUPS)('$name', (setup) => {
  test('a shutdown stops accepting, closes idle connections, finishes open calls, then closes the app', async () => {
    const { app, server } = await startFaulty(setup)
    const idle = (await rawClient(server)).send(GET('/idle'))
    await idle.until('/idle')
    const open = (await rawClient(server)).send(GET('/open?id=open&gate=go'))
    await app.noted('began open')

    const closing = server.close()
    expect((await admin(server, '/readyz')).status).toBe(503)
    expect((await admin(server, '/healthz')).status).toBe(200)
    expect((await call(server, '/')).status).toBe('ECONNREFUSED')
    await idle.closed()
    expect(idle.ending).toBe('end')
    expect(app.journal()).toEqual(['began open'])

    app.open('go')
    expect(await open.closed()).toMatch(/^HTTP\/1.1 200 .*connection: close\r\n.*"\/open"/is)
    open.socket.end()
    await closing
    expect(app.journal()).toEqual(['began open', 'closed v1', 'closed v1'])
    expect(server.lines.filter((line) => line === 'goodbye from v1')).toHaveLength(2)
    expect((await admin(server, '/healthz')).status).toBe('ECONNREFUSED')
  })

  test('queued calls are still served, by a replacement if need be', async () => {
    const { app, server } = await startFaulty(setup, { workers: 1 })
    const bad = call(server, '/?id=bad&block=go&fault=exit')
    await app.noted('began bad')
    const queued = call(server, '/queued')
    await eventually(() => expect(server.view.pools[0].queueLength).toBe(1))
    const closing = server.close()
    app.open('go')
    expect([(await bad).status, (await queued).status]).toEqual([500, 200])
    await closing
  })

  test('the drain timeout forces it, and the client can tell', async () => {
    const { app, server } = await startFaulty(setup, { drainTimeout: 200 })
    const stream = call(server, '/?id=stream&stream=1&gate=shut')
    await app.noted('began stream')
    await expect(server.close()).rejects.toMatchObject({ code: 'HEDDLE_DRAIN_TIMEOUT' })
    expect((await stream).cut).toBe(true)
  })
})

test('connections that only the kernel has accepted are served at shutdown, not reset', async () => {
  const { server } = await startFaulty(FETCH_SETUPS[0])
  const sent = new Int32Array(new SharedArrayBuffer(4))
  const clients = new Worker(
    `const { parentPort, workerData: { port, request, sent } } = require('node:worker_threads')
    const sockets = Array.from({ length: 20 }, () => require('node:net').connect(port, '127.0.0.1'))
    Promise.all(sockets.map((socket) => new Promise((written) => socket.write(request, written)))).then(() => {
      Atomics.store(sent, 0, 1)
      Atomics.notify(sent, 0)
    })
    const outcomes = sockets.map((socket) => socket.toArray().then((all) => all.join('').slice(9, 12), (e) => e.code))
    Promise.all(outcomes).then((all) => parentPort.postMessage(all))`,
    { eval: true, workerData: { port: Number(new URL(server.url).port), request: GET('/'), sent } },
  )
  // This thread is the acceptor's too, so it accepts nothing meanwhile.
  expect(Atomics.wait(sent, 0, 0, 20_000)).not.toBe('timed-out')
  const [[outcomes]] = await Promise.all([once(clients, 'message'), server.close()])
  expect(outcomes).toEqual(Array(20).fill('200'))
})

test.each(FETCH_SETUPS)("$name: waitUntil work ends before the app's close()", async (setup) => {
  const { app, server } = await startFaulty(setup, { workers: 1 })
  expect((await call(server, '/?after=work')).status).toBe(200)
  const closing = server.close()
  await eventually(() => expect(server.view.pools[0].workers).toMatchObject([{ state: 'draining' }]))
  app.open('work')
  await closing
  expect(app.journal()).toEqual(['finished work', 'closed v1'])
})

test('during the shutdown delay /readyz is 503 and calls are still taken', async () => {
  const { server } = await startFaulty(SETUPS[0], { shutdownDelay: '10m' })
  server.close().catch(() => {})
  expect((await admin(server, '/readyz')).status).toBe(503)
  const client = (await rawClient(server)).send(GET('/'))
  expect(await client.closed()).toMatch(/^HTTP\/1.1 200 .*connection: close/is)
})

test('a shutdown does not wait for a reload that never ends', async () => {
  const { app, server } = await startFaulty(SETUPS[0], { shutdownDelay: 20 })
  app.save('v2', "console.log('loading v2'); await new Promise(() => {})")
  const reload = expect(server.reload()).rejects.toMatchObject({ code: 'HEDDLE_CLOSED' })
  await server.logged('loading v2')
  await Promise.all([server.close(), server.close(), reload])
  expect(app.journal()).toEqual(['closed v1', 'closed v1'])
})

test.each([
  ['half a head', `${GET('/first')}GET /second HT`],
  ['the body of a call that is answered', 'PUT /first HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\nab'],
])('a client that stalls in %s does not force the shutdown', async (_, text) => {
  const { app, server } = await startFaulty(SETUPS[0], { drainTimeout: '8s' })
  await (await rawClient(server)).send(text).until('/first')
  await server.close()
  expect(app.journal()).toEqual(['closed v1', 'closed v1'])
})
