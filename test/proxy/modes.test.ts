import { once } from 'node:events'
import { describe, expect, test } from 'vitest'
import { proxy } from '../../dist/src/index.js'
import {
  blocks,
  describeRequest,
  digest,
  echo,
  eventually,
  nodeServer,
  OK,
  rawServer,
  refusingUrl,
} from '../client/peers.js'
import { appFile, MODES, start } from '../support/server.js'
import { ask, begin, front, seen } from './fronts.js'

/** An upstream that answers nothing until it is told to. */
async function gate() {
  const held = []
  return { ...(await nodeServer((_, response) => held.push(response))), held }
}

test('an async worker holds many calls, each at the upstream with the fewest', async () => {
  const [slow, quick] = [await gate(), await nodeServer((_, response) => response.end('quick'))]
  const server = await front('heddle proxy', [slow.url, quick.url])
  const first = ask(server)
  await once(slow.server, 'request')
  for (let i = 0; i < 5; i++) expect((await ask(server)).text).toBe('quick')
  slow.held.pop().end('slow')
  expect((await first).text).toBe('slow')

  const pair = [slow, await gate()]
  const wide = await front(
    'heddle proxy',
    pair.map((it) => it.url),
  )
  const calls = Array.from({ length: 200 }, () => ask(wide))
  await eventually(() => expect(pair.map((it) => it.held.length)).toEqual([100, 100]))
  for (const response of pair.flatMap((it) => it.held)) response.end('done')
  expect(new Set((await Promise.all(calls)).map((it) => it.text))).toEqual(new Set(['done']))
})

test('an upstream with a call still open is tried again after a failure', async () => {
  const flaky = await nodeServer((request, response) => {
    if (request.url === '/open') response.write('tick')
    else if (request.url === '/fail') request.socket.destroy()
    else response.end('flaky')
  })
  const steady = await nodeServer((request, response) =>
    request.url === '/open' ? response.write('tick') : response.end('steady'),
  )
  const forward = proxy([flaky.url, steady.url])
  const get = (path) => forward(new Request(`http://front.test${path}`))
  const open = [await get('/open'), await get('/open')]
  expect(await (await get('/fail')).text()).toBe('steady')
  await eventually(async () => expect(await (await get('/')).text()).toBe('flaky'))
  for (const response of open) await response.body.cancel()
})

test('a blocking worker holds one call, and the rest queue', async () => {
  const upstream = await gate()
  const server = await front('heddle proxy --mode blocking', upstream.url, { workers: 2 })
  const calls = Array.from({ length: 5 }, () => ask(server))
  await eventually(async () =>
    expect(await (await fetch(`${server.adminUrl}/metrics`)).text()).toMatch(/^heddle_queue_length\S* 3$/m),
  )
  for (const count of [2, 2, 1]) {
    await eventually(() => expect(upstream.held).toHaveLength(count))
    for (const response of upstream.held.splice(0)) response.end('done')
  }
  expect((await Promise.all(calls)).map((it) => it.text)).toEqual(Array(5).fill('done'))
})

test.each(MODES)('heddle proxy in %s mode passes on early hints and trailers, and logs why it failed', async (mode) => {
  const upstream = await nodeServer((request, response) => {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' })
    response.setHeader('transfer-encoding', 'chunked').addTrailers({ 'x-sum': 'down' })
    describeRequest(request, response)
  })
  const server = await front('heddle proxy', upstream.url, { mode })
  const { outgoing, response } = begin(server, { method: 'POST' })
  const hints = once(outgoing, 'information')
  outgoing.write('body')
  outgoing.addTrailers({ 'x-sum': 'up', 'X-Forwarded-For': '203.0.113.9', Host: 'bank.test' })
  outgoing.end()
  const incoming = await response
  expect(JSON.parse(Buffer.concat(await incoming.toArray())).trailers).toEqual({ 'x-sum': 'up' })
  expect(incoming.trailers).toEqual({ 'x-sum': 'down' })
  expect((await hints)[0]).toMatchObject({ statusCode: 103, headers: { link: '</a.css>; rel=preload' } })

  const url = await refusingUrl()
  const broken = await front('heddle proxy', url, { mode })
  await ask(broken)
  expect(await broken.logged('HEDDLE_CONNECT_FAILED')).toContain(url)
})

test.each(MODES)('heddle proxy in %s mode passes on a bounded number of interim responses', async (mode) => {
  const upstream = await rawServer((socket) => socket.write('HTTP/1.1 102 Processing\r\n\r\n'.repeat(500) + OK))
  const { outgoing, response } = begin(await front('heddle proxy', upstream.url, { mode }))
  let count = 0
  outgoing.on('information', () => count++).end()
  expect([(await response).statusCode, count]).toEqual([200, 32])
})

describe('proxy()', () => {
  test.each([false, true])('works inside middleware, with nativeGlobals %s', async (nativeGlobals) => {
    const upstream = await nodeServer(describeRequest)
    const app = appFile(`import { proxy } from 'heddle'
      const forward = proxy('${upstream.url}', { preserveHost: true })
      export default {
        async fetch(request, context) {
          const changed = new Request(request.url.replace('/api', ''), request)
          changed.headers.set('x-user', 'checked')
          changed.headers.set('x-forwarded-prefix', '/api')
          const response = await forward(changed, request.url.endsWith('bare') ? undefined : context)
          response.headers.set('x-first', '1')
          const copy = new Response(response.body, response)
          copy.headers.set('x-second', '2')
          return copy
        },
      }`)
    const server = await start(app, { workers: 1, nativeGlobals })
    const body = Buffer.concat([...blocks(5)])
    const headers = { host: 'shop.test', 'x-user': 'forged', 'x-forwarded-for': '203.0.113.9' }
    const response = await ask(server, {
      method: 'POST',
      path: '/api/a',
      body,
      headers: { ...headers, connection: 'x-user' },
    })
    expect(response.headers).toMatchObject({ 'x-first': '1', 'x-second': '2' })
    expect(JSON.parse(response.text)).toMatchObject({
      url: '/a',
      ...(await digest([body])),
      headers: {
        host: 'shop.test',
        'content-length': `${body.length}`,
        'x-user': 'checked',
        'x-forwarded-prefix': '/api',
        'x-forwarded-for': '127.0.0.1',
      },
    })
    const bare = await seen(server, { path: '/api/bare', headers })
    expect(bare.headers).toMatchObject({ 'x-user': 'checked', 'x-forwarded-host': 'shop.test' })
    expect(bare.headers).not.toHaveProperty('x-forwarded-for')
  })

  test('works without a server: timeouts, onError and the signal', async () => {
    const upstream = await gate()
    const codes = []
    const forward = proxy(new URL(upstream.url), { headTimeout: 50, onError: (error) => codes.push(error.code) })
    expect((await forward(new Request('https://front.test/'))).status).toBe(504)
    expect(codes).toEqual(['HEDDLE_RESPONSE_HEAD_TIMEOUT'])
    const controller = new AbortController()
    const call = proxy(upstream.url)(new Request('https://front.test/second', { signal: controller.signal }))
    await eventually(() => expect(upstream.held.at(-1)?.req.url).toBe('/second'))
    controller.abort()
    await expect(call).rejects.toMatchObject({ name: 'AbortError' })
    await eventually(() => expect(upstream.sockets.at(-1).destroyed).toBe(true))
  })

  test('names a bad upstream or option at once', () => {
    expect(() => proxy([])).toThrow('at least one')
    expect(() => proxy('ftp://a.test')).toThrow('http://')
    expect(() => proxy('http://user:secret@a.test')).toThrow('credentials')
    expect(() => proxy('http://a.test', { changeOrigin: true })).toThrow('changeOrigin')
  })
})

describe('a handler that forwards with the client', () => {
  const apps = {
    call: (url) => `export default { fetch: (request) => client.call('${url}', request) }`,
    callSync: (url) => `export default {
      service(request, response) {
        const { status, body } = client.callSync('${url}', request)
        const chunk = new Uint8Array(65536)
        response.status = status
        for (let n; (n = body.read(chunk)) !== -1; ) response.write(chunk.subarray(0, n))
      },
    }`,
  }
  const serve = (style, url, options?) =>
    start(appFile(`import { HttpClient } from 'heddle'\nconst client = new HttpClient()\n${apps[style](url)}`), {
      workers: 1,
      ...options,
    })

  test.each(Object.keys(apps))('%s streams both ways, and a failure is a 502', async (style) => {
    const upstream = await nodeServer(echo)
    const server = await serve(style, upstream.url)
    const body = Buffer.concat([...blocks(150)])
    const arrived = once(upstream.server, 'request')
    expect((await ask(server, { method: 'PUT', body })).bytes.equals(body)).toBe(true)
    expect((await arrived)[0].headers).toMatchObject({
      host: upstream.url.slice(7),
      'content-length': `${body.length}`,
    })
    expect(await ask(server)).toMatchObject({ status: 200, text: '' })
    expect((await ask(await serve(style, await refusingUrl()))).status).toBe(502)
  })

  test('a servlet in callSync is released at its deadline, not replaced as stuck', async () => {
    const upstream = await gate()
    const server = await serve('callSync', upstream.url, { handlerTimeout: 3000, stuckTimeout: 2000 })
    expect((await ask(server)).status).toBe(504)
    await eventually(() => expect(upstream.sockets[0].destroyed).toBe(true))
    expect(await (await fetch(`${server.adminUrl}/metrics`)).text()).not.toMatch(
      /^heddle_worker_restarts_total\S* [1-9]/m,
    )
  })
})
