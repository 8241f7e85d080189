// TLS, Unix sockets and trusted proxies, as an app of either kind sees them.
import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connect } from 'node:tls'
import { generate } from 'selfsigned'
import { describe, expect, onTestFinished, test } from 'vitest'
import WebSocket from 'ws'
import { appFile, scratch, start } from '../support/server.js'
import { call } from './support.js'

const app = (name) => join(import.meta.dirname, 'apps', name)
const clientSeenBy = async (base, options) => JSON.parse((await call(base, '/client', options)).text)

/** Writes a new certificate for 127.0.0.1 and its key into `folder`. */
async function certify(folder) {
  const { cert, private: key } = await generate([{ name: 'commonName', value: 'localhost' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
  })
  const files = { tlsCert: join(folder, 'cert.pem'), tlsKey: join(folder, 'key.pem') }
  writeFileSync(files.tlsCert, cert)
  writeFileSync(files.tlsKey, key)
  return { files, ca: cert, fingerprint: new X509Certificate(cert).fingerprint256 }
}

async function fingerprintOf(server, ca) {
  const socket = connect({ host: '127.0.0.1', port: server.port, ca })
  await once(socket, 'secureConnect')
  const { fingerprint256 } = socket.getPeerCertificate()
  socket.destroy()
  return fingerprint256
}

describe.each(['client-express.js', 'client-fetch.js'])('%s', (name) => {
  const serve = (options) => start(app(name), { workers: 1, ...options })
  const headers = { 'x-forwarded-for': '198.51.100.1, 203.0.113.7, 10.0.0.2', 'x-forwarded-proto': 'https' }

  test('is secure behind TLS', async () => {
    const { files, ca } = await certify(scratch())
    const server = await serve(files)
    expect(server.url).toMatch(/^https:/)
    expect(await clientSeenBy(server.url, { ca })).toEqual({ address: '127.0.0.1', secure: true })
  })

  test.each([
    [undefined, { address: '127.0.0.1', secure: false }],
    [['10.0.0.0/8'], { address: '127.0.0.1', secure: false }],
    [['127.0.0.1'], { address: '10.0.0.2', secure: true }],
    [['127.0.0.1', '10.0.0.0/8'], { address: '203.0.113.7', secure: true }],
  ])('believes forwarded fields as far as trustProxy %j goes', async (trustProxy, expected) => {
    const server = await serve({ trustProxy })
    expect(await clientSeenBy(server.url, { headers })).toEqual(expected)
    expect(await clientSeenBy(server.url)).toEqual({ address: '127.0.0.1', secure: false })
  })

  test('is served on a Unix socket, which goes with the server', async () => {
    const socketPath = join(scratch(), 'app.sock')
    const server = await serve({ socket: socketPath, port: undefined, trustProxy: ['unix'] })
    expect(await clientSeenBy('http://localhost', { socketPath })).toEqual({ address: '', secure: false })
    expect(await clientSeenBy('http://localhost', { socketPath, headers })).toEqual({
      address: '10.0.0.2',
      secure: true,
    })
    await server.close()
    expect(existsSync(socketPath)).toBe(false)
  })
})

describe('TLS', () => {
  test('carries large bodies, and shrugs off a client that speaks plain HTTP', async () => {
    const { files, ca } = await certify(scratch())
    const server = await start(app('server.js'), { workers: 1, ...files })
    await expect(call(`http://127.0.0.1:${server.port}`, '/whole')).rejects.toThrow()
    const body = Buffer.alloc(8 * 2 ** 20, 'abcdefg')
    expect(body.equals((await call(server.url, '/echo', { ca, method: 'POST', body })).bytes)).toBe(true)
  })

  test('carries WebSockets', async () => {
    const { files, ca } = await certify(scratch())
    const server = await start(app('websocket.js'), { workers: 1, ...files })
    const socket = new WebSocket(`wss://127.0.0.1:${server.port}`, { ca })
    onTestFinished(() => socket.terminate())
    expect(String((await once(socket, 'message'))[0])).toBe('welcome 127.0.0.1')
  })

  test('a reload reads the certificate again, and keeps the old one if the new is unusable', async () => {
    const folder = scratch()
    const first = await certify(folder)
    const server = await start(app('client-fetch.js'), { workers: 1, ...first.files })
    const second = await certify(folder)
    expect(await fingerprintOf(server, first.ca)).toBe(first.fingerprint)
    await server.reload()
    expect(await fingerprintOf(server, second.ca)).toBe(second.fingerprint)

    writeFileSync(second.files.tlsCert, 'half written')
    await expect(server.reload()).rejects.toThrow(/cert/i)
    expect(await fingerprintOf(server, second.ca)).toBe(second.fingerprint)
  })

  test('a key of another certificate is refused at the start', async () => {
    const [one, other] = [await certify(scratch()), await certify(scratch())]
    const options = { tlsCert: one.files.tlsCert, tlsKey: other.files.tlsKey }
    await expect(start(app('client-fetch.js'), options)).rejects.toThrow(/key/i)
  })
})

test('socket.encrypted can be assigned, and setKeepAlive chains', async () => {
  const app = appFile(`export default ({ socket }, response) => {
    const before = socket.encrypted
    socket.setKeepAlive(true, 1000).encrypted = true
    response.end(before + ' ' + socket.encrypted)
  }`)
  const server = await start(app, { workers: 1 })
  for (let i = 0; i < 2; i++) expect(await (await fetch(server.url)).text()).toBe('undefined true')
})
