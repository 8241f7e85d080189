import { once } from 'node:events'
import { createServer } from 'node:http'
import { posix } from 'node:path'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { foldedPath } from '../../dist/src/scheduler/route-name.js'
import { answer, head } from '../acceptor/wire.js'
import { rawClient } from '../support/raw-client.js'
import { appFile, start } from '../support/server.js'

const echo = (name) => appFile(`export default (request, response) => response.end('${name} ' + request.url)`)

async function ask(server, target) {
  const client = await rawClient(server)
  const response = await answer(client.send(head(`GET ${target}`)))
  client.socket.destroy()
  return response
}

test('a path that readers would take to different pools is refused, and any other goes on as sent', async () => {
  const pools = { reports: { prefix: ['/reports', '/café', '/Mixed'], app: echo('reports') } }
  const server = await start(echo('default'), { workers: 1, pools })
  const expected = {
    '/reports#x': 'reports',
    '/reports?a=/../..': 'reports',
    '/reports/a/../b': 'reports',
    '/reports/A%20b;v=1': 'reports',
    '/reports/a%2Fb': 'reports',
    '/caf%C3%A9/x': 'reports',
    '/Mixed/x': 'reports',
    'http://a/reports/x': 'reports',
    [`/reports/${'%41'.repeat(5000)}`]: 'reports',
    [`/x/${'%41'.repeat(5000)}/a//b\\c;d/e`]: 400,
    '/a/../b': 'default',
    '/Reportsx': 'default',
    '/admin/../reports/x': 400,
    '/%72eports/a': 400,
    '/reports/../a': 400,
    '/reports/%2e%2E/a': 400,
    '/reports/a%2f..%2f..%2fadmin': 400,
    '/reports/..;/admin': 400,
    '/reports;x/a': 400,
    '/reports\\a': 400,
    '//reports/a': 400,
    '//x/a': 'default',
    '//x/reports/a': 400,
    '///x/reports/a': 400,
    '/\\x/reports/a': 400,
    'http:///x/reports/a': 400,
    '/REPORTS/a': 400,
    '/mixed/x': 400,
    '/caf%c3%a9/x': 400,
  }
  for (const [target, pool] of Object.entries(expected)) {
    const { status, body } = await ask(server, target)
    expect(status === 200 ? body.split(' ')[0] : status, target).toBe(pool)
    if (status === 200 && target.startsWith('/')) expect(body).toBe(`${pool} ${target}`)
  }
})

test('without pools, every target reaches the app as sent', async () => {
  const server = await start(echo('app'), { workers: 1 })
  for (const target of ['/admin/../v1/x', '/%72/A', '//a;b\\c'])
    expect((await ask(server, target)).body).toBe(`app ${target}`)
})

const FRAMEWORKS = {
  Express: (pool) => `import express from '${import.meta.resolve('express')}'
    export default express()
      .use('/v1/deep', (_, response) => response.end('${pool} deep'))
      .use('/v1', (_, response) => response.end('${pool} v1'))
      .use((_, response) => response.end('${pool} default'))`,
  Hono: (pool) => `import { Hono } from '${import.meta.resolve('hono')}'
    export default new Hono()
      .all('/v1/deep/*', (c) => c.text('${pool} deep'))
      .all('/v1/*', (c) => c.text('${pool} v1'))
      .all('*', (c) => c.text('${pool} default'))`,
}

/** Reads paths as nginx documents it: decoded, with slashes merged and dot segments resolved. */
async function upstream(pool) {
  const server = createServer((request, response) => {
    const path = `${posix.normalize(unescape(request.url.split(/[?#]/)[0]))}/`
    response.end(`${pool} ${path.startsWith('/v1/deep/') ? 'deep' : path.startsWith('/v1/') ? 'v1' : 'default'}`)
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return { upstreams: [`http://127.0.0.1:${server.address().port}`] }
}

test.each(['Express', 'Hono', 'an upstream'])(
  'the pool and the path that %s runs agree, or it is refused',
  async (reader) => {
    const appOf = (pool) => (reader in FRAMEWORKS ? appFile(FRAMEWORKS[reader](pool)) : upstream(pool))
    const pools = {
      v1: { prefix: '/v1', app: await appOf('v1') },
      deep: { prefix: '/v1/deep', app: await appOf('deep') },
    }
    const server = await start(await appOf('default'), { workers: 1, pools })
    const segment = fc.constantFrom(
      ...'v1 v1 v1 deep deep x V1 %761 d%65ep . .. .. %2e%2e .%2E ..; v1;a %2576'.split(' '),
      '',
    )
    const joint = fc.constantFrom(...'/ / / / / / / / \\ %2f %5C # ?'.split(' '))
    const seen = { v1: 0, deep: 0, default: 0, refused: 0 }
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom('', '', '/v1', '/v1/deep'),
        fc.array(fc.tuple(segment, joint), { maxLength: 4 }),
        segment,
        async (base, parts, last) => {
          const { status, body } = await ask(server, `${base}/${parts.flat().join('')}${last}`)
          const [pool, ran] = status === 400 ? ['refused', 'refused'] : body.split(' ')
          expect(ran).toBe(pool)
          seen[pool]++
        },
      ),
      { seed: 14, numRuns: 400 },
    )
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(20)
  },
)

test.each([
  ['/users/17/orders?page=2', '/users/:id/orders'],
  ['/files/123e4567-e89b-12d3-a456-426614174000', '/files/:id'],
  ['/v1/oauth2/507f1f77bcf86cd799439011/42.png', '/v1/oauth2/:id/:id'],
  ['/people/ada@example.org/caf%C3%A9', '/people/:id/:id'],
  ['http://user:secret@host/a#b', '/a'],
  ['/', '/'],
])('the route of %s is %s', (target, route) => {
  expect(foldedPath(target)).toBe(route)
})
