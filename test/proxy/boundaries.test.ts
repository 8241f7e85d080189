import { Agent } from 'node:http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { rewriteLocations } from '../../dist/src/proxy/redirects.js'
import { Upstreams } from '../../dist/src/proxy/upstreams.js'
import { describeRequest, nodeServer } from '../client/peers.js'
import { appFile, start } from '../support/server.js'
import { ask, FRONTS, front, seen } from './fronts.js'

/** Signs in the connection: in two steps for NTLM, and in one for Negotiate. */
function signInServer() {
  return nodeServer(({ headers, socket }, response) => {
    const [scheme, token] = headers.authorization?.split(' ') ?? []
    if (token === 'hello') {
      socket.challenged = true
      response.writeHead(401, { 'www-authenticate': 'NTLM challenge' }).end()
      return
    }
    if (token && (socket.challenged || scheme === 'negotiate')) socket.user = token
    response.writeHead(socket.user ? 200 : 401, { 'www-authenticate': 'NTLM, Negotiate' }).end(socket.user)
  })
}

function visitor(server) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 })
  onTestFinished(() => agent.destroy())
  return async (authorization?) => {
    const { status, text } = await ask(server, { agent, headers: authorization ? { authorization } : {} })
    return status === 200 ? text : status
  }
}

describe.each(FRONTS)('%s', (kind) => {
  test('a client can sign in a connection, and nobody else gets it', async () => {
    const server = await front(kind, [(await signInServer()).url, (await signInServer()).url])
    const [alice, bob] = [visitor(server), visitor(server)]
    expect([await alice(), await alice('NTLM hello'), await bob(), await bob('NTLM bob')]).toEqual([401, 401, 401, 401])
    expect([await alice('NTLM alice'), await bob(), await bob()]).toEqual(['alice', 401, 401])
    expect([await alice('negotiate alice'), await bob(), await bob()]).toEqual(['alice', 401, 401])
  })

  test('the target goes on as it was sent', async () => {
    const server = await front(kind, (await nodeServer(describeRequest)).url)
    for (const path of ["/?q='x'", '/a/./b', '/a/%2E/b?"', '/{a}/`b`?', '//a//b', '/%7e/%2f']) {
      expect((await seen(server, { path })).url).toBe(path)
    }
    expect((await seen(server, { path: "http://a.test?q='x'" })).url).toBe("/?q='x'")
    expect((await seen(server, { method: 'OPTIONS', path: '*' })).url).toBe('*')
  })

  test('rewriteRedirects turns the addresses of upstreams into paths, and leaves all others', async () => {
    const redirect = (request, response) => {
      const to = request.headers['x-to']
      response
        .writeHead(302, { location: to, 'content-location': to, refresh: `0; url=${to}` })
        .end(request.headers.host)
    }
    const [one, two] = [await nodeServer(redirect), await nodeServer(redirect)]
    const upstreams = [`${one.url}/base`, `${two.url}/base`]
    const server = await front(kind, upstreams, { rewriteRedirects: true, preserveHost: true })
    for (const [to, expected = to] of [
      [`${one.url}/base/a?b#c`, '/a?b#c'],
      [`${two.url.toUpperCase()}/base?b`, '/?b'],
      [`${one.url.slice(5)}/base/a`, '/a'],
      ['/base/a', '/a'],
      ['http://shop.test/base/a', '/a'],
      [`${one.url}/base//other.test/`, '/.//other.test/'],
      ['/base/\\other.test/', '/./\\other.test/'],
      [`${one.url}/basement`],
      [`${one.url}@other.test/base/a`],
      ['https://shop.test/base/a'],
      ['next'],
    ]) {
      const { headers, text } = await ask(server, { headers: { 'x-to': to, host: 'shop.test' } })
      expect(headers).toMatchObject({ location: expected, 'content-location': expected, refresh: `0; url=${expected}` })
      expect(text).toBe('shop.test')
    }
    const plain = await ask(await front(kind, upstreams), { headers: { 'x-to': `${one.url}/base/a` } })
    expect(plain.headers.location).toBe(`${one.url}/base/a`)
  })
})

// Without a socket, since a test cannot count on having port 80.
test.each([
  ['http://127.0.0.1', 'http://shop.test/a/', '/a/'],
  ['http://127.0.0.1:81', 'http://shop.test:81/a/', '/a/'],
  ['http://127.0.0.1:81', 'http://shop.test/a/', 'http://shop.test/a/'],
])("%s puts its own port after the client's host: %s becomes %s", (address, location, expected) => {
  const upstreams = new Upstreams([address])
  const fields = ['Location', location]
  rewriteLocations(fields, upstreams, upstreams.all[0], 'shop.test:3000')
  expect(fields[1]).toBe(expected)
})

test('proxy() sends the path that the handler saw, or the one that it chose', async () => {
  const { url } = await nodeServer(describeRequest)
  const app = appFile(`import { proxy } from 'heddle'
    const forward = proxy('${url}')
    export default { fetch: (request, context) => forward(new Request(request.url.replace('old', 'new'), request), context) }`)
  const server = await start(app, { workers: 1 })
  for (const path of ['/admin/../v1/x', '/admin/%2e%2E/v1/x', '/admin\\..\\v1/x', '/v1\\x']) {
    expect((await seen(server, { path })).url).toBe('/v1/x')
  }
  expect((await seen(server, { path: '/./old' })).url).toBe('/new')
  expect((await seen(server, { path: '/./a?b=../' })).url).toBe('/./a?b=../')
})

test('a client that passes a request on does not share its sign-in either', async () => {
  const app = appFile(`import { HttpClient } from 'heddle'
    const client = new HttpClient()
    export default { fetch: (request) => client.call('${(await signInServer()).url}', request) }`)
  const server = await start(app, { workers: 1 })
  const [alice, bob] = [visitor(server), visitor(server)]
  expect([await alice('NTLM hello'), await alice('NTLM alice'), await bob()]).toEqual([401, 'alice', 401])
})
