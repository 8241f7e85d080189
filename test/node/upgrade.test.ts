import { randomBytes } from 'node:crypto'
import { on, once } from 'node:events'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import WebSocket from 'ws'
import { rawClient } from '../support/raw-client.js'
import { appFile, launch, MODES, start } from '../support/server.js'
import { call, reportOf } from './support.js'

const APP = join(import.meta.dirname, 'apps/websocket.js')
const UPGRADE = { connection: 'Upgrade', upgrade: 'websocket' }

/** A WebSocket that has had its welcome. */
async function open(server, path = '/') {
  const socket = new WebSocket(`ws://127.0.0.1:${server.port}${path}`)
  onTestFinished(() => socket.terminate())
  const messages = on(socket, 'message')
  const next = async () => (await messages.next()).value[0]
  expect(String(await next())).toBe('welcome 127.0.0.1')
  return Object.assign(socket, { next })
}

describe.each(MODES)('in %s mode', (mode) => {
  let server: Awaited<ReturnType<typeof launch>>
  beforeAll(async () => {
    server = await launch(APP, { mode, workers: 1 })
  })
  afterAll(() => server.destroy())

  test.each(['/', '/delayed'])('ws at %s carries text, large binary messages and pings', async (path) => {
    const socket = await open(server, path)
    const large = randomBytes(4 * 2 ** 20)
    socket.send('héllo')
    socket.send(large, { compress: false })
    expect(String(await socket.next())).toBe('héllo')
    expect(large.equals(await socket.next())).toBe(true)
    socket.ping('there?')
    expect(String(await once(socket, 'pong'))).toBe('there?')
  })

  test.each([
    ['the client closes', (socket) => socket.close(4001), 4001],
    ['the server closes', (socket) => socket.send('close'), 4000],
    ['the client vanishes', (socket) => socket.terminate(), 1006],
    ['the server terminates', (socket) => socket.send('terminate'), 1006],
  ])('both sides learn when %s', async (_name, act, code) => {
    const path = `/?${code}-${randomBytes(4).toString('hex')}`
    const onServer = reportOf(path)
    const socket = await open(server, path)
    act(socket)
    expect((await once(socket, 'close'))[0]).toBe(code)
    expect(await onServer).toBe(code)
  })

  test('another protocol gets the bytes behind the head, and can answer after a half-close', async () => {
    const client = await rawClient(server)
    await client
      .send('GET /count HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: count\r\n\r\nearly')
      .until('ready;')
    client.socket.end('more')
    expect(await client.closed()).toMatch(/^HTTP\/1.1 101 .*Upgrade: count\r\n.*\r\nready;got 9$/s)
  })

  test('a refusal written to the socket is an ordinary response', async () => {
    const byHand = await call(server.url, '/refuse', { headers: UPGRADE })
    expect(byHand).toMatchObject({ status: 401, complete: true, headers: { 'www-authenticate': 'Bearer' } })
    const byResponse = await call(server.url, '/respond', { headers: UPGRADE })
    expect(byResponse).toMatchObject({ status: 404, complete: true, text: 'no such socket' })
    const byWs = await call(server.url, '/', { headers: UPGRADE })
    expect(byWs).toMatchObject({ status: 400, complete: true, text: 'Missing or invalid Sec-WebSocket-Key header' })
  })

  test('a faulty listener fails only its call', async () => {
    await expect(call(server.url, '/drop', { headers: UPGRADE })).rejects.toThrow(/hang up|ECONNRESET/)
    expect((await call(server.url, '/garbage', { headers: UPGRADE })).status).toBe(500)
    expect((await call(server.url, '/throws', { headers: UPGRADE })).status).toBe(500)
    await server.logged('invalid response to its socket')
    await server.logged('thrown by the upgrade listener')
    expect((await call(server.url, '/')).text).toBe('ordinary')
  })

  test('without an upgrade listener it is an ordinary request', async () => {
    const plain = await start(appFile('export default (req, res) => res.end(req.headers.upgrade)'), {
      mode,
      workers: 1,
    })
    expect(await call(plain.url, '/', { headers: UPGRADE })).toMatchObject({ status: 200, text: 'websocket' })
  })
})

test('an open socket outlives the handler timeout, and is closed at the end of a drain', async () => {
  const server = await start(APP, { workers: 1, handlerTimeout: '1s', bodyTimeout: '1s' })
  const socket = await open(server)
  // This call starts later and runs into the timeout, so the socket's would have passed too.
  expect((await call(server.url, '/ignore', { headers: UPGRADE })).status).toBe(504)
  socket.send('still here')
  expect(String(await socket.next())).toBe('still here')
  await Promise.all([once(socket, 'close'), server.close()])
})
