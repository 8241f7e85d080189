import { once } from 'node:events'
import { get } from 'node:http'
import { join } from 'node:path'
import { createGunzip } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { call, listen, reportOf } from '../node/support.js'
import { rawClient } from '../support/raw-client.js'
import { launch, MODES } from '../support/server.js'
import app from './apps/lifecycle.js'

const APP = join(import.meta.dirname, 'apps/lifecycle.js')

describe.each(['node', ...MODES])('served by %s', (mode) => {
  let server: Awaited<ReturnType<typeof listen>>
  beforeAll(async () => {
    server = mode === 'node' ? await listen(app) : await launch(APP, { mode, workers: 1 })
  })
  afterAll(() => server.destroy())

  test('a compressed event arrives while its stream is open, and the app sees the client leave', async () => {
    const closed = reportOf('/express/events')
    const request = get(`${server.url}/express/events`, { agent: false, headers: { 'accept-encoding': 'gzip' } })
    const [response] = await once(request, 'response')
    expect(String(await once(response.pipe(createGunzip()), 'data'))).toBe('data: first\n\n')
    response.destroy()
    expect(await closed).toBe('closed')
  })

  test('multer fails an upload that is cut short', async () => {
    const failed = reportOf('/express/upload')
    const client = await rawClient(server)
    const fields = 'Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 1000'
    const part = '--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\nhalf'
    await client.send(`POST /express/upload HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n${part}`).until('200 OK')
    client.socket.destroy()
    expect(await failed).toBe(true)
  })

  test("Fastify's onTimeout runs for an idle socket", async () => {
    const hook = reportOf('/idle')
    await expect(call(server.url, '/idle')).rejects.toThrow(/hang up|ECONNRESET/)
    expect(await hook).toBe('onTimeout')
  })

  test("Fastify's handlerTimeout answers, and onResponse follows", async () => {
    const hook = reportOf('/deadline')
    expect((await call(server.url, '/deadline')).status).toBe(503)
    expect(await hook).toBe(503)
  })

  test("Fastify's onRequestAbort runs when the client leaves", async () => {
    const hook = reportOf('/abort')
    const client = await rawClient(server)
    await client.send('GET /abort HTTP/1.1\r\nHost: a\r\n\r\n').until('200 OK')
    client.socket.destroy()
    expect(await hook).toBe('onRequestAbort')
  })
})
