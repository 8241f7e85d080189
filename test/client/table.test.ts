import { once } from 'node:events'
import { createServer as createHttpsServer } from 'node:https'
import { gzipSync } from 'node:zlib'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { certificate } from './certificate.js'
import {
  blocks,
  describeRequest,
  digest,
  eventually,
  HAS_IPV6,
  listen,
  nodeServer,
  OK,
  rawServer,
  refusingUrl,
} from './peers.js'
import { dribble, MALFORMED, READABLE, TRUNCATED } from './responses.js'
import { caller, STYLES } from './styles.js'

describe.each(STYLES)('%s', (style) => {
  test('reads every form of response, whole and byte by byte', async () => {
    const ask = caller(style)
    for (const [name, text] of Object.entries(READABLE)) {
      for (const send of [(socket) => socket.end(text), (socket) => dribble(socket, text)]) {
        const response = await ask((await rawServer(send)).url)
        expect(response, name).toMatchObject({ status: 200, text: 'hello' })
        expect(response.headers['x-folded']).toBe(name.includes('folded') ? 'a b' : undefined)
      }
    }
  })

  test('names a malformed or truncated response', async () => {
    const ask = caller(style)
    const badChunk = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n'
    for (const text of [...Object.values(MALFORMED), badChunk]) {
      const { url } = await rawServer((socket) => socket.write(text))
      await expect(ask(url)).rejects.toMatchObject({ code: 'HEDDLE_MALFORMED_RESPONSE' })
    }
    for (const text of Object.values(TRUNCATED)) {
      const { url } = await rawServer((socket) => socket.end(text))
      await expect(ask(url)).rejects.toMatchObject({ code: 'HEDDLE_RESPONSE_TRUNCATED' })
    }
  })

  test('HEAD, 204 and 304 have no body, and all share one connection', async () => {
    const ask = caller(style)
    const { url, sockets } = await nodeServer((request, response) => {
      response.writeHead(Number(request.url.slice(1)), { 'content-length': 5 }).end('hello')
    })
    expect(await ask(`${url}/200`, { method: 'HEAD' })).toMatchObject({ text: '', headers: { 'content-length': '5' } })
    expect(await ask(`${url}/204`)).toMatchObject({ status: 204, text: '' })
    expect(await ask(`${url}/304`)).toMatchObject({ status: 304, text: '' })
    expect(await ask(`${url}/404`)).toMatchObject({ status: 404, statusText: 'Not Found', text: 'hello' })
    expect(sockets).toHaveLength(1)
  })

  test('does not reuse a connection after Connection: close, or after bytes that nobody asked for', async () => {
    const ask = caller(style)
    const cases = [[OK.replace('\r\n', '\r\nConnection: close\r\n')], [OK + OK], [OK, { connection: 'close' }]]
    for (const [text, headers] of cases) {
      const { url, sockets } = await rawServer((socket) => socket.write(text))
      await ask(url, { headers })
      await ask(url, { headers })
      expect(sockets).toHaveLength(2)
    }
  })

  test('drains a small unread remainder to keep the connection, and closes on a large one', async () => {
    // With one connection allowed, the second call waits for the outcome of the first.
    const ask = caller(style, { maxConnections: 1 })
    for (const [size, connections] of [
      [100_000, 1],
      [10_000_000, 2],
    ]) {
      const { url, sockets } = await nodeServer((request, response) =>
        response.end('x'.repeat(request.url === '/' ? size : 2)),
      )
      await ask(url, { unread: true })
      expect((await ask(`${url}/next`)).text).toBe('xx')
      expect(sockets).toHaveLength(connections)
    }
  })

  test('closing an endless body closes the connection', async () => {
    const { url, sockets } = await nodeServer((_, response) => response.write('tick'))
    await caller(style)(url, { unread: true })
    await eventually(() => expect(sockets[0].destroyed).toBe(true))
  })

  test('retries once on a pooled connection that turns out closed, if the request can be repeated', async () => {
    const ask = caller(style)
    const large = Buffer.concat([...blocks(30)])
    const cases = [
      [{}, true],
      [{ method: 'PUT', body: 'text' }, true],
      [{ method: 'PUT', body: large }, true],
      [{ method: 'POST', body: 'text' }, false],
      [{ method: 'PUT', body: ['one ', 'pass'] }, false],
    ]
    for (const [init, retried] of cases) {
      const seen = new Set()
      const { url, sockets } = await nodeServer((request, response) => {
        if (!seen.has(request.socket)) describeRequest(request, response)
        else if (init.body) request.once('data', () => request.socket.destroy())
        else request.socket.destroy()
        seen.add(request.socket)
      })
      await ask(url)
      if (retried) expect(JSON.parse((await ask(url, init)).text)).toMatchObject(await digest([init.body ?? '']))
      else await expect(ask(url, init)).rejects.toMatchObject({ code: 'HEDDLE_CONNECTION_CLOSED' })
      expect(sockets).toHaveLength(retried ? 2 : 1)
    }
  })

  test('does not retry twice, on a new connection, or once the response has begun', async () => {
    const ask = caller(style)
    const twice = await rawServer((socket) => (twice.heads.length === 1 ? socket.write(OK) : socket.destroy()))
    const begun = await rawServer((socket, count) => (count === 1 ? socket.write(OK) : socket.end('HTTP/1.1 2')))
    for (const [{ url, heads }, total] of [
      [twice, 3],
      [begun, 2],
    ]) {
      await ask(url)
      await expect(ask(url)).rejects.toMatchObject({ code: 'HEDDLE_CONNECTION_CLOSED' })
      expect(heads).toHaveLength(total)
    }
  })

  test('leaves redirects and compressed bodies alone', async () => {
    const zipped = gzipSync('hello')
    const headers = { location: '/elsewhere', 'content-encoding': 'gzip' }
    const { url } = await nodeServer((_, response) => response.writeHead(302, headers).end(zipped))
    expect(await caller(style)(url)).toMatchObject({ status: 302, headers, text: zipped.toString() })
  })

  test('gives the answer of a server that refuses an upload and closes', async () => {
    const ask = caller(style)
    const refusal = 'HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\nConnection: close\r\n\r\nno'
    const { url } = await rawServer((socket) => socket.write(refusal, () => socket.destroy()))
    const body = Buffer.alloc(8_000_000)
    for (let i = 0; i < 5; i++) expect(await ask(url, { body })).toMatchObject({ status: 413, text: 'no' })
  })

  test('finishes an upload that the server has accepted in advance', async () => {
    const { url, sockets } = await rawServer((socket) => socket.write(OK))
    const body = Buffer.alloc(20_000_000)
    expect((await caller(style)(url, { body })).text).toBe('ok')
    await eventually(() => expect(sockets[0].bytesRead).toBeGreaterThan(body.length))
  })

  test('each failure has its code', async () => {
    const ask = caller(style)
    const silent = await rawServer(() => {})
    const deaf = await rawServer((socket) => socket.pause())
    const stalled = await rawServer((socket) => socket.write(TRUNCATED.length))
    await expect(ask(await refusingUrl())).rejects.toMatchObject({
      code: 'HEDDLE_CONNECT_FAILED',
      cause: { code: 'ECONNREFUSED' },
    })
    for (const [url, init, code] of [
      [silent.url.replace('http', 'https'), { connectTimeout: 50 }, 'HEDDLE_CONNECT_TIMEOUT'],
      [silent.url, { headTimeout: 50 }, 'HEDDLE_RESPONSE_HEAD_TIMEOUT'],
      [stalled.url, { bodyTimeout: 50 }, 'HEDDLE_RESPONSE_BODY_TIMEOUT'],
      [deaf.url, { bodyTimeout: 50, body: Buffer.alloc(40_000_000) }, 'HEDDLE_RESPONSE_BODY_TIMEOUT'],
      ['localhost:80', {}, 'HEDDLE_INVALID_URL'],
      [silent.url, { method: 'GET / HTTP/1.1\r\n' }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { headers: { a: 'b\r\nc: d' } }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { headers: { 'a b': 'c' } }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { body: { not: 'a body' } }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { body: [1, 2] }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { body: 'abc', headers: { 'content-length': 2 } }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { body: ['abc'], headers: { 'content-length': 2 } }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { body: ['abc'], headers: { 'content-length': 4 } }, 'HEDDLE_INVALID_REQUEST'],
      [silent.url, { headTimeout: '5s' }, 'HEDDLE_INVALID_OPTION'],
    ]) {
      await expect(ask(url, init), code).rejects.toMatchObject({ code })
    }
  })

  test('an idle connection expires, by its own limit or by the hint of the server', async () => {
    for (const [keepAliveTimeout, text] of [
      [50, OK],
      [600_000, OK.replace('\r\n', '\r\nKeep-Alive: timeout=1\r\n')],
    ]) {
      const { url, sockets } = await rawServer((socket) => socket.write(text))
      await caller(style, { keepAliveTimeout })(url)
      if (!sockets[0].destroyed) await once(sockets[0], 'close')
      expect(sockets[0].readableEnded).toBe(true)
    }
  })

  test('HTTPS verifies the chain and the name, and takes a custom CA and a client certificate', async () => {
    const [own, other] = [certificate(), certificate('other.test')]
    const large = 'x'.repeat(3_000_000)
    const serve = (options) =>
      listen(
        createHttpsServer(options, (_, response) => response.end(large)),
        '127.0.0.1',
        'https',
      )
    const { url, sockets } = await serve(own)
    await expect(caller(style)(url)).rejects.toMatchObject({
      code: 'HEDDLE_TLS_FAILED',
      cause: { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' },
    })
    const ask = caller(style, { ca: [own.cert, Buffer.from(other.cert)], tls: other })
    for (let i = 0; i < 2; i++) expect((await ask(url)).text === large).toBe(true)
    expect(sockets).toHaveLength(2)
    await expect(ask((await serve(other)).url)).rejects.toMatchObject({
      cause: { code: 'ERR_TLS_CERT_ALTNAME_INVALID' },
    })
    expect((await ask((await serve({ ...own, ca: other.cert, requestCert: true })).url)).status).toBe(200)
  })

  test.runIf(HAS_IPV6)('speaks IPv6', async () => {
    const { url, port } = await nodeServer(describeRequest, '::1')
    expect(JSON.parse((await caller(style)(url)).text).headers.host).toBe(`[::1]:${port}`)
  })

  test('talks to Fastify', async () => {
    const app = Fastify({ forceCloseConnections: true }).post('/sum', ({ body, query }) => ({
      sum: body.a + Number(query.b),
    }))
    onTestFinished(() => app.close())
    const url = await app.listen({ host: '127.0.0.1', port: 0 })
    const init = { headers: { 'content-type': 'application/json' }, body: '{"a":1}' }
    expect((await caller(style)(`${url}/sum?b=2#fragment`, init)).text).toBe('{"sum":3}')
  })
})
