import { once } from 'node:events'
import { createServer } from 'node:http'
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { appFile, start } from '../support/server.js'
import { BUFFER_LIMIT, chunked, FETCH_SETUPS, fixture, useApp } from './setups.js'

const TEXT = JSON.stringify({ text: 'the same words again '.repeat(50) })
const ENCODERS = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync, unknown: Buffer.from }

/** `/gzip` and the like give TEXT in that coding. Any other path describes the request. */
const upstream = createServer(async (request, response) => {
  const coding = request.url.slice(1)
  if (coding in ENCODERS) return response.setHeader('content-encoding', coding).end(ENCODERS[coding](TEXT))
  if (coding === 'file.gz') return response.end(gzipSync(TEXT))
  const body = `${Buffer.concat(await request.toArray())}`
  response.end(JSON.stringify({ method: request.method, headers: request.headers, body }))
})
const upstreamUrl = (path) => `http://127.0.0.1:${upstream.address().port}/${path}`
beforeAll(() => once(upstream.listen(0, '127.0.0.1'), 'listening'))
afterAll(() => void upstream.close().closeAllConnections())

describe.each(FETCH_SETUPS)('$mode, nativeGlobals $nativeGlobals', (setup) => {
  const app = useApp(setup)

  test('the globals are replaced only if allowed, and instanceof holds either way', async () => {
    expect(await (await app.get('/classes')).json()).toEqual({
      replaced: !setup.nativeGlobals,
      both: [true, true, true],
    })
  })

  test.each([
    ['/node-stream', 200, 'ab', {}],
    ['/blob', 200, 'ab', { 'content-type': 'text/csv' }],
    ['/redirect', 303, '', { location: 'http://a.test/b' }],
    ['/look-alike', 201, 'borrowed', {}],
    ['/wasm', 200, '[object WebAssembly.Instance]', {}],
    ['/subclass', 200, 'mine', {}],
    ['/gzip', 200, 'packed', { 'content-encoding': 'gzip' }],
  ])('sends %s', async (path, status, text, headers) => {
    const response = await app.get(path, { redirect: 'manual' })
    expect([response.status, await response.text()]).toEqual([status, text])
    expect(Object.fromEntries(response.headers)).toMatchObject(headers)
  })

  test('sends a reason of its own', async () => {
    const response = await app.get('/reason')
    expect([response.status, response.statusText, await response.text()]).toEqual([299, 'Quite Fine', 'é'])
  })

  test.each([
    ['/nothing', 'must return a Response to send, but gave undefined'],
    ['/plain-object', 'must return a Response to send, but gave [Object]'],
    ['/error', 'but gave Response.error()'],
    ['/used', 'Body has already been read'],
  ])('%s gives 500 and a clear log line', async (path, message) => {
    expect((await app.get(path)).status).toBe(500)
    await app.server.logged(message)
  })

  test('a piece that is not bytes cuts the response', async () => {
    await expect(app.get('/bad-piece').then((response) => response.text())).rejects.toThrow()
    await app.server.logged('must give Uint8Array or string pieces, not number')
  })

  test('a stream that is always ready leaves room for timers', async () => {
    const id = app.id()
    const client = await app.send(`GET /always-ready?id=${id}`)
    await app.server.logged(`${id} timer ran`)
    client.socket.resetAndDestroy()
    await app.server.logged(`${id} stopped`)
  })

  test('reads a form', async () => {
    const form = new FormData()
    form.set('name', 'é')
    form.set('file', new Blob(['x'.repeat(80_000)]))
    expect(await (await app.post('/form', form)).json()).toEqual(['é', 'x'.repeat(80_000)])
  })

  test('clones and copies the request', async () => {
    expect(await (await app.post('/copies', 'a')).json()).toEqual(['a', 'a', true, true, 'POST'])
  })

  test('a clone keeps the limit', async () => {
    expect((await app.post('/clone-text', chunked(BUFFER_LIMIT + 1))).status).toBe(413)
  })

  test('100 Continue comes first when the body goes through a transform', async () => {
    const client = await app.send('POST /through-transform', ['Content-Length: 3', 'Expect: 100-continue'])
    expect(await client.until('\r\n\r\n')).toMatch(/^HTTP\/1.1 100 /)
    await client.send('abc').until('abc')
  })

  test.each([
    ['read-later', 'read 500000'],
    ['pipe-later', 'piped'],
  ])('/%s gets a body that is sent after the response', async (route, note) => {
    const id = app.id()
    const client = await app.send(`POST /${route}?id=${id}`, ['Content-Length: 500000'])
    await client.until('accepted')
    client.send('x'.repeat(500_000))
    await app.server.logged(`${id} ${note}`)
  })

  test('a reader that the app walks away from does not hold the connection', async () => {
    const client = await app.send('POST /walk-away', ['Content-Length: 2000000'], 'x'.repeat(2_000_000))
    await client.until('enough')
    client.send('GET /refuse HTTP/1.1\r\nHost: a.test\r\nConnection: close\r\n\r\n')
    await client.closed()
  })

  test('a client that leaves a pipe nobody awaits does not end the worker', async () => {
    const id = app.id()
    const client = await app.send(`POST /unawaited?id=${id}`, ['Content-Length: 10'], 'abc')
    await client.until('abc')
    client.socket.resetAndDestroy()
    await app.server.logged(`${id} still alive`)
  })

  describe.each(['same', 'rewrapped', 'piece by piece', 'read'])('a response from fetch, %s', (how) => {
    const through = (path) => app.get(`/fetched?${new URLSearchParams({ how, url: upstreamUrl(path) })}`)

    test.each(['gzip', 'deflate', 'br'])('no longer claims to be %s', async (coding) => {
      const response = await through(coding)
      expect([response.headers.get('content-encoding'), await response.text()]).toEqual([null, TEXT])
    })

    test('keeps a coding that fetch did not decode', async () => {
      const { headers } = await through('unknown')
      expect([headers.get('content-encoding'), headers.get('content-length')]).toEqual(['unknown', `${TEXT.length}`])
    })
  })

  test.each([
    ['recompressed', 'gzip'],
    ['labelled', 'file.gz'],
  ])('a fetched body that the app has %s keeps its coding', async (route, path) => {
    const response = await app.get(`/${route}?url=${upstreamUrl(path)}`)
    expect([response.headers.get('content-encoding'), await response.text()]).toEqual(['gzip', TEXT])
  })

  test('passes the request to fetch', async () => {
    const init = { method: 'PUT', body: 'é', headers: { 'x-a': 'b' } }
    const seen = await (await app.get(`/forward?url=${upstreamUrl('')}`, init)).json()
    expect(seen).toMatchObject({ method: 'PUT', body: 'é', headers: { 'x-a': 'b', 'content-length': '2' } })
  })

  test.skipIf(setup.nativeGlobals)('passes a chunked request to fetch', async () => {
    expect((await (await app.post(`/forward?url=${upstreamUrl('')}`, chunked(3))).json()).body).toBe('111')
  })

  test('fetch sends a form with its length', async () => {
    const { headers, body } = await (await app.get(`/fetch-form?url=${upstreamUrl('')}`)).json()
    expect(headers['content-length']).toBe(`${body.length}`)
    expect(body).toContain(headers['content-type'].split('boundary=')[1])
  })
})

test("an unhandled rejection of the app's own still ends the worker", async () => {
  const server = await start(fixture('fetch'), { workers: 1 })
  await fetch(`${server.url}/reject`)
  expect(await server.logged('nobody handles this')).toMatch(/worker/)
})

test('a Hono app with middleware has the context as env and executionCtx', async () => {
  const app = appFile(`
    import { Hono } from '${import.meta.resolve('hono')}'
    export default new Hono()
      .use(async (c, next) => { await next(); c.header('x-after', 'yes') })
      .get('/', (c) => {
        c.executionCtx.waitUntil(Promise.resolve().then(() => console.log('waited')))
        return c.json(c.env.clientAddress)
      })`)
  const server = await start(app, { workers: 1 })
  const response = await fetch(server.url)
  expect(Object.fromEntries(response.headers)).toMatchObject({ 'x-after': 'yes', 'content-length': '11' })
  expect(await response.json()).toBe('127.0.0.1')
  await server.logged('waited')
})

test('usual calls build no native object', async () => {
  const app = appFile(`
    const built = []
    for (const name of ['ReadableStream', 'AbortController', 'URL']) {
      globalThis[name] = new Proxy(globalThis[name], { construct: (Real, args) => (built.push(name), new Real(...args)) })
    }
    const hasNativeBase = (Light) => Object.getPrototypeOf(Light.prototype) !== Object.prototype
    export default {
      async fetch(request) {
        if (request.url.endsWith('/report')) return Response.json({ built, nativesLoaded: hasNativeBase(Response) })
        const headers = new Headers({ type: request.headers.get('content-type') })
        return new Response(JSON.stringify(await request.json()), { status: 201, headers })
      },
    }`)
  const server = await start(app, { workers: 1 })
  expect(await (await fetch(`${server.url}/a?b=c`, { method: 'POST', body: '[1]' })).json()).toEqual([1])
  // The one URL is for the host, which is then remembered.
  expect(await (await fetch(`${server.url}/report`)).json()).toEqual({ built: ['URL'], nativesLoaded: false })
})
