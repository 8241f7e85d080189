// What holds for a Fetch handler and a servlet alike, in each mode, with light and with native objects.
import { createHash, randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { start } from '../support/server.js'
import { BUFFER_LIMIT, chunked, FETCH_SETUPS, fixture, SERVLET_SETUPS, useApp } from './setups.js'

const upload = randomBytes(3_000_001)
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')

async function factsFor(server, head) {
  const client = (await rawClient(server)).send(`${head}\r\nConnection: close\r\n\r\n`)
  return JSON.parse(/\{.*\}/.exec(await client.closed())[0])
}

describe.each([...FETCH_SETUPS, ...SERVLET_SETUPS])('$shape, $mode, nativeGlobals $nativeGlobals', (setup) => {
  const app = useApp(setup)

  async function failuresOf(path) {
    // A worker's lines come in order, so after a later one none is still on its way.
    const id = app.id()
    await app.get(`/later?id=${id}`)
    await app.server.logged(`${id} done`)
    return app.server.lines.filter((line) => line.includes('call failed') && line.includes(path))
  }

  test('sees the request and its context', async () => {
    const fields = 'Host: a.test\r\nx-twice: 1\r\nX-TWICE: 2\r\nCookie: a=1\r\nCookie: b=2\r\nX-Request-Id: abc'
    const facts = await factsFor(app.server, `PURGE /p?q HTTP/1.1\r\n${fields}`)
    expect(facts).toMatchObject({ method: 'PURGE', url: 'http://a.test/p?q', one: '1, 2', cookie: 'a=1; b=2' })
    expect(facts).toMatchObject({ all: { 'x-twice': '1, 2' }, clientAddress: '127.0.0.1', requestId: 'abc' })
    expect(facts.logged).toContain("url: 'http://a.test/p?q'")
  })

  test.each([
    ['GET /a/../b/%2e/c HTTP/1.1\r\nHost: A.test:80', 'http://a.test/b/c'],
    ['GET //b.test/c HTTP/1.1\r\nHost: a.test', 'http://a.test//b.test/c'],
    ['GET https://b.test:8?q HTTP/1.1\r\nHost: a.test', 'http://b.test:8/?q'],
    ['OPTIONS * HTTP/1.1\r\nHost: [::1]:81', 'http://[::1]:81/*'],
    ['GET / HTTP/1.1\r\nHost: a.test\r\nX-Forwarded-Host: b.test\r\nX-Forwarded-Proto: https', 'http://a.test/'],
  ])('%j has the URL %s', async (head, url) => {
    expect((await factsFor(app.server, head)).url).toBe(url)
  })

  test('without Host, the URL names the listener', async () => {
    expect((await factsFor(app.server, 'GET /a HTTP/1.0')).url).toBe(`${app.server.url}/a`)
  })

  test('a host that no URL can have gets 400', async () => {
    const client = (await rawClient(app.server)).send('GET / HTTP/1.1\r\nHost: 1.2.3.4.5\r\n\r\n')
    expect(await client.until('not valid')).toMatch(/^HTTP\/1.1 400/)
  })

  test.each(['GET', 'TRACE'])('%s with a body is served', async (method) => {
    const client = await app.send(`${method} /`, ['Content-Length: 3'], 'abc')
    expect(await client.until('"logged"')).toContain(`"method":"${method}"`)
  })

  test('streams bodies larger than the buffer limit, with a length or in chunks', async () => {
    for (const body of [upload, new Blob([upload]).stream()]) {
      expect(await (await app.post('/digest', body)).text()).toBe(sha256(upload))
    }
    expect(sha256(Buffer.from(await (await app.post('/echo', upload)).arrayBuffer()))).toBe(sha256(upload))
  })

  test('echoes a piece before the next is sent, after 100 Continue', async () => {
    const client = await app.send('POST /echo', ['Transfer-Encoding: chunked', 'Expect: 100-continue'])
    expect(await client.until('\r\n\r\n')).toMatch(/^HTTP\/1.1 100 /)
    await client.send('3\r\none\r\n').until('one')
    await client.send('3\r\ntwo\r\n0\r\n\r\n').until(/two\r\n0\r\n\r\n$/)
  })

  test('sends no 100 Continue when the app does not read', async () => {
    const client = await app.send('POST /refuse', ['Content-Length: 5', 'Expect: 100-continue'])
    expect(await client.until('\r\n\r\n')).toMatch(/^HTTP\/1.1 403/)
  })

  test('reads a whole body up to the limit, and answers 413 past it', async () => {
    const atLimit = JSON.stringify('é'.repeat(BUFFER_LIMIT / 2 - 1))
    for (const body of [atLimit, new Blob([atLimit]).stream()]) {
      expect(await (await app.post('/json', body)).text()).toBe(atLimit)
    }
    for (const body of [`${atLimit} `, chunked(BUFFER_LIMIT + 1)]) {
      const response = await app.post('/json', body)
      expect([response.status, await response.text()]).toEqual([413, expect.stringContaining('--max-buffered-body')])
    }
  })

  test('refuses a declared length past the limit without asking for the body', async () => {
    const client = await app.send('POST /json', [`Content-Length: ${BUFFER_LIMIT + 1}`, 'Expect: 100-continue'])
    expect(await client.until('\r\n\r\n')).toMatch(/^HTTP\/1.1 413/)
  })

  test('a body that is cut short fails the read', async () => {
    const id = app.id()
    const client = await app.send(`POST /digest?id=${id}`, ['Content-Length: 10', 'Expect: 100-continue'])
    await client.until(' 100 ')
    client.socket.end('abc')
    await app.server.logged(`${id} read failed`)
    expect(await client.closed()).not.toContain(' 200 ')
  })

  test('gives each cookie a line', async () => {
    const response = await app.get('/cookies')
    expect(response.status).toBe(201)
    expect(response.headers.getSetCookie()).toEqual(['a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'b=2'])
  })

  test('produces an endless body no faster than it is taken, and stops when the client leaves', async () => {
    const id = app.id()
    const client = await app.send(`GET /endless?id=${id}`)
    await client.until('200 OK')
    client.socket.pause()
    // Time for a producer without backpressure to run far ahead. A slow machine can only make this pass.
    await new Promise((resolve) => setTimeout(resolve, 200))
    client.socket.resetAndDestroy()
    const produced = Number(/after (\d+)/.exec(await app.server.logged(`${id} stopped`))[1])
    expect(produced - client.text.length).toBeLessThan(32 * 2 ** 20)
    expect(await failuresOf('/endless')).toEqual([])
  })

  test('HEAD stops an endless body', async () => {
    const id = app.id()
    expect((await app.get(`/endless?id=${id}`, { method: 'HEAD' })).status).toBe(200)
    await app.server.logged(`${id} stopped`)
    expect(await failuresOf('/endless')).toEqual([])
  })

  test('the signal fires when the client leaves', async () => {
    const id = app.id()
    const client = await app.send(`GET /signal?id=${id}`)
    await app.server.logged(`${id} waiting`)
    client.socket.resetAndDestroy()
    await app.server.logged(`${id} aborted`)
    expect(await failuresOf('/signal')).toEqual([])
  })

  test('a throw gives 500, and only the log has the cause', async () => {
    const response = await app.get('/throw')
    expect([response.status, await response.text()]).toEqual([500, 'Internal Server Error\n'])
    expect(await app.server.logged('secret cause')).toContain(response.headers.get('x-request-id'))
  })

  test('a line break in a header gives 500', async () => {
    const response = await app.get('/bad-header')
    expect([response.status, response.headers.has('injected')]).toEqual([500, false])
  })

  test.each(['/break-off', '/too-long'])('%s never looks like a complete response', async (path) => {
    await expect(app.get(path).then((response) => response.text())).rejects.toThrow()
  })

  test('waitUntil work runs after the response', async () => {
    const id = app.id()
    expect(await (await app.get(`/later?id=${id}`)).text()).toBe('now')
    await app.server.logged(`${id} done later`)
  })
})

test.each(['fetch', 'servlet'])('%s: a trusted proxy names the scheme, host and client', async (shape) => {
  const server = await start(fixture(shape), { workers: 1, trustProxy: ['127.0.0.1'] })
  const fields = 'X-Forwarded-Host: forged.test, b.test\r\nX-Forwarded-Proto: http, https\r\nX-Forwarded-For: 192.0.2.7'
  const facts = await factsFor(server, `GET /a HTTP/1.1\r\nHost: a.test\r\n${fields}`)
  expect(facts).toMatchObject({ url: 'https://b.test/a', clientAddress: '192.0.2.7' })
})
