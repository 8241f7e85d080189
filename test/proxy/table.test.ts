import { once } from 'node:events'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import {
  blocks,
  describeRequest,
  digest,
  echo,
  eventually,
  flood,
  HAS_IPV6,
  IN_FLIGHT_BOUND,
  nodeServer,
  OK,
  rawServer,
  refusingUrl,
} from '../client/peers.js'
import { dribble, MALFORMED, READABLE, TRUNCATED } from '../client/responses.js'
import { rawClient } from '../support/raw-client.js'
import { ask, begin, FRONTS, front, seen } from './fronts.js'

describe.each(FRONTS)('%s', (kind) => {
  test('reads every form of response; a malformed one is a 502, and a truncated one is cut', async () => {
    let answer: (socket) => unknown
    const server = await front(kind, (await rawServer((socket) => answer(socket))).url)
    for (const [name, text] of Object.entries(READABLE)) {
      for (answer of [(socket) => socket.end(text), (socket) => dribble(socket, text)]) {
        expect(await ask(server), name).toMatchObject({ status: 200, text: 'hello' })
      }
    }
    for (const [name, text] of Object.entries({ ...MALFORMED, nothing: '' })) {
      answer = (socket) => socket.end(text)
      expect(await ask(server), name).toMatchObject({ status: 502, text: 'Bad Gateway\n' })
    }
    for (const text of [...Object.values(TRUNCATED), READABLE['until close']]) {
      const sent = new Promise((resolve) => {
        answer = (socket) => socket.write(text, () => resolve(socket))
      })
      const { outgoing, response } = begin(server)
      outgoing.end()
      const incoming = await response
      await once(incoming, 'readable')
      ;(await sent).resetAndDestroy()
      await expect(incoming.toArray()).rejects.toThrow('aborted')
    }
  })

  test('drops hop-by-hop fields and untrusted claims, and says who called', async () => {
    const upstream = await nodeServer((request, response) => {
      const hops = { connection: 'keep-alive, X-Secret', 'x-secret': '1', 'proxy-authenticate': 'Basic', upgrade: 'h2' }
      for (const [name, value] of Object.entries({ ...hops, 'set-cookie': ['a=1', 'b=2'] }))
        response.setHeader(name, value)
      describeRequest(request, response)
    })
    const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01'
    const passed = { traceparent, 'x-request-id': 'abc-1', authorization: 'Bearer é' }
    const headers = {
      ...passed,
      host: 'shop.test',
      connection: 'X-Hop, upgrade, x-forwarded-for',
      upgrade: 'h2c',
      'x-hop': '1',
      'keep-alive': 'timeout=9',
      te: 'trailers',
      'proxy-authorization': 'Basic eDp5',
      'proxy-connection': 'keep-alive',
      via: '1.0 edge',
      forwarded: 'for=203.0.113.9',
      'x-real-ip': '203.0.113.9',
      'x-forwarded-for': '203.0.113.9',
      'x-forwarded-host': 'bank.test',
      'x-forwarded-proto': 'https',
      'x-forwarded-port': '443',
      x_forwarded_for: '203.0.113.9',
    }
    const server = await front(kind, upstream.url)
    const response = await ask(server, { headers })
    expect(JSON.parse(response.text).headers).toEqual({
      ...passed,
      host: upstream.url.slice(7),
      via: '1.0 edge, 1.1 heddle',
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': 'shop.test',
      'x-forwarded-proto': 'http',
    })
    expect(response.headers).toMatchObject({ via: '1.1 heddle', 'set-cookie': ['a=1', 'b=2'] })
    for (const name of ['x-secret', 'proxy-authenticate', 'upgrade']) expect(response.headers).not.toHaveProperty(name)
    expect((await seen(server)).headers['x-request-id']).toMatch(/\S/)

    const trusting = await front(kind, upstream.url, { trustProxy: ['127.0.0.1'] })
    expect((await seen(trusting, { headers: { ...headers, connection: 'close' } })).headers).toMatchObject({
      forwarded: 'for=203.0.113.9',
      'x-forwarded-for': '203.0.113.9, 127.0.0.1',
      'x-forwarded-host': 'bank.test',
      'x-forwarded-proto': 'https',
    })
  })

  test('passes compressed bodies, redirects and bodiless responses untouched, on one connection', async () => {
    const zipped = gzipSync('hello')
    const headers = {
      location: 'http://elsewhere.test/',
      'content-encoding': 'gzip',
      'content-length': `${zipped.length}`,
    }
    const upstream = await nodeServer((request, response) =>
      response.writeHead(Number(request.url.slice(1)), 'As Is', headers).end(zipped),
    )
    const server = await front(kind, upstream.url)
    expect(await ask(server, { path: '/302' })).toMatchObject({ status: 302, reason: 'As Is', headers, bytes: zipped })
    expect(await ask(server, { path: '/200', method: 'HEAD' })).toMatchObject({ headers, text: '' })
    expect(await ask(server, { path: '/304' })).toMatchObject({ status: 304, headers, text: '' })
    expect(await ask(server, { path: '/204' })).toMatchObject({ status: 204, text: '' })
    expect(await ask(server, { path: '/503' })).toMatchObject({ status: 503, bytes: zipped })
    expect(upstream.sockets).toHaveLength(1)
  })

  test('any target or Host goes to the upstream, and stays under its path', async () => {
    const [upstream, decoy] = [await nodeServer(describeRequest), await nodeServer(describeRequest)]
    const server = await front(kind, `${upstream.url}/base/`)
    const host = decoy.url.slice(7)
    for (const [path, url] of [
      [`${decoy.url}/a?b=../..`, '/base/a?b=../..'],
      [decoy.url, '/base/'],
      [`//${host}/a`, `/base//${host}/a`],
      ['/a%20b?c=%2F', '/base/a%20b?c=%2F'],
    ]) {
      expect(await seen(server, { path, headers: { host } })).toMatchObject({
        url,
        headers: { host: upstream.url.slice(7) },
      })
    }
    for (const path of ['/../x', '/%2e%2E/x', '/..%2fx', '/..;/x']) {
      const { status, text } = await ask(server, { path })
      expect(status === 400 || JSON.parse(text).url === '/base/x', `${path}: ${status} ${text}`).toBe(true)
    }
    expect((await ask(server, { method: 'OPTIONS', path: '*' })).status).toBe(200)
    expect(decoy.sockets).toEqual([])
  })

  test('streams both ways at once, in bulk and turn by turn', async () => {
    const server = await front(kind, (await nodeServer(echo)).url)
    const expected = await digest(blocks(150))
    for (const headers of [{}, { 'content-length': expected.size }]) {
      const { outgoing, response } = begin(server, { method: 'POST', headers })
      Readable.from(blocks(150)).pipe(outgoing)
      expect(await digest(await response)).toEqual(expected)
    }
    const { outgoing, response } = begin(server, { method: 'POST', headers: { expect: '100-continue' } })
    await once(outgoing, 'continue')
    const replies = (await response)[Symbol.asyncIterator]()
    for (const word of ['ping', 'pong']) {
      outgoing.write(word)
      expect(`${(await replies.next()).value}`).toBe(word)
    }
    outgoing.end()
    expect((await replies.next()).done).toBe(true)
  })

  test('100 Continue comes first, however quick the upstream is with its head', async () => {
    const server = await front(kind, (await nodeServer(echo)).url)
    for (let i = 0; i < 100; i++) {
      const client = await rawClient(server)
      client.send('POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n')
      expect(await client.until('200 OK')).toMatch(/^HTTP\/1.1 100 /)
      await client.send('ping').until('ping\r\n0\r\n\r\n')
    }
  })

  test('a slow end holds the other back, and a client that leaves closes the upstream call', async () => {
    const upstream = await nodeServer(() => {})
    const server = await front(kind, upstream.url)
    for (const phase of ['download', 'upload', 'waiting', 'quiet body']) {
      const { outgoing, response } = begin(server, { method: 'POST' })
      if (phase === 'upload') outgoing.flushHeaders()
      else outgoing.end()
      const [request, reply] = await once(upstream.server, 'request')
      if (phase === 'download') expect(await flood(reply)).toBeLessThan(IN_FLIGHT_BOUND)
      if (phase === 'upload') expect(await flood(outgoing)).toBeLessThan(IN_FLIGHT_BOUND)
      if (phase === 'quiet body' && reply.write('tick')) await response
      outgoing.destroy()
      request.on('error', () => {}).resume()
      await eventually(() => expect(request.socket.destroyed, phase).toBe(true))
      if (phase === 'upload') expect(request.complete).toBe(false)
    }
    expect(server.lines.filter((line) => line.includes('"error"'))).toEqual([])
  })

  test('an upstream may answer before the upload is over, with a yes or a no', async () => {
    let received: Promise<object>
    const upstream = await nodeServer((request, response) => {
      if (request.url === '/no') response.writeHead(413, { connection: 'close' }).end('no')
      else {
        received = digest(request)
        response.end('yes')
      }
    })
    const server = await front(kind, upstream.url)
    for (const word of ['no', 'yes']) {
      const client = await rawClient(server)
      client.send(`POST /${word} HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhello`)
      await client.until(`\r\n\r\n${word}`)
      client.send('world')
    }
    expect(await received).toEqual(await digest(['helloworld']))
  })

  test('a GET keeps its body', async () => {
    const server = await front(kind, (await nodeServer(describeRequest)).url)
    for (const body of [Buffer.from('query'), Buffer.concat([...blocks(20)])]) {
      const request = { body, headers: { 'content-length': body.length } }
      expect(await seen(server, request)).toMatchObject({ method: 'GET', ...(await digest([body])) })
    }
  })

  test('retries on a pooled connection that turns out closed, but not a POST', async () => {
    const upstream = await rawServer((socket, count) => (count === 1 ? socket.write(OK) : socket.destroy()))
    const server = await front(kind, upstream.url)
    const statuses = []
    for (const method of ['GET', 'GET', 'POST']) statuses.push((await ask(server, { method })).status)
    expect(statuses).toEqual([200, 200, 502])
    expect(upstream.heads).toHaveLength(4)
  })

  test('an upstream that refuses is a 502, a silent one a 504, and one that stalls is cut', async () => {
    expect((await ask(await front(kind, await refusingUrl()))).status).toBe(502)
    const silent = await rawServer(() => {})
    expect((await ask(await front(kind, silent.url, { handlerTimeout: 500 }))).status).toBe(504)
    await eventually(() => expect(silent.sockets.filter((socket) => !socket.destroyed)).toEqual([]))
    const stalled = await rawServer((socket) => socket.write(TRUNCATED.chunks))
    await expect(ask(await front(kind, stalled.url, { bodyTimeout: 200 }))).rejects.toThrow('aborted')
  })

  test('an upstream that cannot be reached costs no call, whatever its body', async () => {
    const upstream = await nodeServer(describeRequest)
    const server = await front(kind, [await refusingUrl(), await refusingUrl(), upstream.url])
    const body = Buffer.concat([...blocks(20)])
    expect(await seen(server, { method: 'POST', body })).toMatchObject(await digest([body]))
  })

  test('a failing upstream is set aside, and tried again later', async () => {
    let healthy = false
    const flaky = await nodeServer((request, response) => (healthy ? response.end('flaky') : request.socket.destroy()))
    const steady = await nodeServer((_, response) => response.end('steady'))
    const server = await front(kind, [flaky.url, steady.url])
    for (let i = 0; i < 20; i++) expect((await ask(server)).text).toBe('steady')
    expect(flaky.sockets.length).toBeGreaterThan(0)
    expect(flaky.sockets.length).toBeLessThan(8)
    healthy = true
    await eventually(async () => expect((await ask(server)).text).toBe('flaky'))
  })

  test('passes WebSockets through, and the refusal of one', async () => {
    const upstream = await nodeServer(() => {})
    const sockets = new WebSocketServer({ server: upstream.server, path: '/ws' })
    sockets.on('connection', (socket) => socket.on('message', (data) => socket.send(data)).send('welcome'))
    const server = await front(kind, upstream.url)
    const url = server.url.replace('http', 'ws')
    expect((await once(new WebSocket(`${url}/other`), 'error'))[0].message).toContain('400')
    for (const ending of ['client', 'upstream']) {
      const socket = new WebSocket(`${url}/ws`, 'chat')
      expect(`${(await once(socket, 'message'))[0]}`).toBe('welcome')
      expect(socket.protocol).toBe('chat')
      const large = Buffer.concat([...blocks(30)])
      socket.send(large)
      expect(large.equals((await once(socket, 'message'))[0])).toBe(true)
      const [far] = sockets.clients
      const closed = Promise.all([once(socket, 'close'), once(far, 'close')])
      if (ending === 'client') socket.close(4000)
      else far.terminate()
      expect((await closed).map(([code]) => code)).toEqual(ending === 'client' ? [4000, 4000] : [1006, 1006])
    }
  })

  test('an idle WebSocket outlasts the timeouts, and ends with a drain', async () => {
    const upstream = await nodeServer(() => {})
    new WebSocketServer({ server: upstream.server }).on('connection', (socket) =>
      setTimeout(() => socket.send('late'), 400),
    )
    const server = await front(kind, upstream.url, { bodyTimeout: 100 })
    const socket = new WebSocket(server.url.replace('http', 'ws'))
    expect(`${(await once(socket, 'message'))[0]}`).toBe('late')
    await Promise.all([once(socket, 'close'), server.close()])
  })

  test('fronts Fastify, over IPv6 where there is any', async () => {
    const app = Fastify({ forceCloseConnections: true }).put('/double', ({ body }) => ({ n: body.n * 2 }))
    onTestFinished(() => app.close())
    const server = await front(kind, await app.listen({ host: HAS_IPV6 ? '::1' : '127.0.0.1', port: 0 }))
    const request = { method: 'PUT', path: '/double', headers: { 'content-type': 'application/json' }, body: '{"n":2}' }
    expect(await seen(server, request)).toEqual({ n: 4 })
  })
})
