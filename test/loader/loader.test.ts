import { once } from 'node:events'
import { symlinkSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import WebSocket from 'ws'
import { ROOT, scratch, start } from '../support/server.js'

const TYPELESS = { 'package.json': '{}' }
const FETCH = "{ fetch: () => new Response('ok') }"
const LISTENER = "(req, res) => res.end('ok')"
const EXPRESS = `import express from 'express'\nconst app = express().get('/', ${LISTENER})`
const FASTIFY = "import Fastify from 'fastify'\nconst app = Fastify().get('/', async () => 'ok')"
const KOA = "import Koa from 'koa'\nconst app = new Koa().use((ctx) => { ctx.body = 'ok' })"

/** Serves the first of `files`. */
function serve(files, options) {
  const folder = scratch(files)
  for (const name of ['express', 'fastify', 'koa', 'ws']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name))
  }
  return start(join(folder, Object.keys(files)[0]), { workers: 1, ...options })
}

const textOf = async (server) => (await fetch(server.url)).text()

describe('loads', () => {
  test.each([
    ['a Fetch handler', { 'app.js': `export default ${FETCH}` }],
    ['a servlet', { 'app.js': "export default { service(_, response) { response.write('ok') } }" }],
    ['a listener', { 'app.mjs': `export default ${LISTENER}` }],
    ['a promise', { 'app.js': `export default Promise.resolve(${FETCH})` }],
    ['Express with a service method', { 'app.js': `${EXPRESS}\napp.service = () => {}\nexport default app` }],
    ['a Koa app', { 'app.js': `${KOA}\nexport default app` }],
    ['a Fastify instance', { 'app.js': `${FASTIFY}\nexport default app` }],
    ['a path with odd characters', { 'a b#c%/app.js': `export default ${FETCH}` }],
    ['module.exports', { 'app.js': `module.exports = ${LISTENER}`, ...TYPELESS }],
    ['a transpiled default', { 'app.cjs': `exports.__esModule = true\nexports.default = ${FETCH}` }],
    ['ESM syntax without a type', { 'app.js': `export default ${FETCH}`, ...TYPELESS }],
    ['.mts', { 'app.mts': `const app: object = await ${FETCH}\nexport default app`, ...TYPELESS }],
    ['.cts', { 'app.cts': `const app: object = ${FETCH}\nexport = app` }],
    [
      '.ts as CommonJS',
      { 'app.ts': `require('node:assert')(__dirname as string)\nexport default ${FETCH}`, ...TYPELESS },
    ],
    [
      '.ts without a type, with a top-level await',
      {
        'app.ts': "import { app } from './lib.js'\nexport default await app",
        'lib.ts': `export const app: object = await ${FETCH}`,
        ...TYPELESS,
      },
    ],
    [
      '.tsx',
      {
        'app.tsx': 'const h = (tag: string) => tag\nexport default { fetch: () => new Response(<ok />) }',
        'tsconfig.json': '{ "compilerOptions": { "jsx": "react", "jsxFactory": "h" } }',
      },
    ],
  ])('%s', async (_name, files) => {
    expect(await textOf(await serve(files))).toBe('ok')
  })

  test.each([
    ['module', {}],
    ['none', TYPELESS],
  ])('TypeScript with enums, .js imports, paths and true stack traces, of type %s', async (_type, extra) => {
    const server = await serve({
      'src/app.ts': `import { Word } from './word.js'\nimport { place } from '@lib/place'
        export default { fetch: async () => new Response(Word.Hello + (await import('./late.js')).late + place()) }`,
      'src/word.ts': "export enum Word { Hello = 'hello' }",
      'src/late.ts': "export const late: string = ' late '",
      'lib/place.ts': "interface Unused {\n  a: 1\n}\n\nexport const place = () => new Error().stack?.split('\\n')[1]",
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
      ...extra,
    })
    expect(await textOf(server)).toMatch(/^hello late .*lib\/place\.ts:5:28/)
  })

  test('a JavaScript Fetch app without the compiler', async () => {
    const server = await serve({
      'app.cjs': `module.exports = { fetch: () => Response.json(['.ts' in require.extensions, process.sourceMapsEnabled]) }`,
    })
    expect(await textOf(server)).toBe('[false,false]')
  })

  test("a server's own classes and options", async () => {
    const server = await serve({
      'app.js': `import http from 'node:http'
        class IncomingMessage extends http.IncomingMessage { word = 'ok' }
        class ServerResponse extends http.ServerResponse { say(word) { this.setHeader('x-a', ['1', '2']).end(word) } }
        const options = { IncomingMessage, ServerResponse, uniqueHeaders: ['x-a'] }
        export default http.createServer(options, (req, res) => res.say(req.word))`,
    })
    const response = await fetch(server.url)
    expect([await response.text(), response.headers.get('x-a')]).toEqual(['ok', '1; 2'])
  })
})

describe('close runs in each worker', () => {
  const CLOSE = "async () => console.log(await 'app closed')"
  test.each([
    ['as a named export', { 'app.js': `export default ${FETCH}\nexport const close = ${CLOSE}` }],
    ['from module.exports', { 'app.cjs': `module.exports = Object.assign(${LISTENER}, { close: ${CLOSE} })` }],
    ['from compiled TypeScript', { 'app.ts': `export default ${FETCH}\nexport const close = ${CLOSE}`, ...TYPELESS }],
    ["as Fastify's hooks", { 'app.js': `${FASTIFY}\nexport default app.addHook('onClose', ${CLOSE})` }],
  ])('%s', async (_name, files) => {
    const server = await serve(files, { workers: 2 })
    await server.close()
    expect(server.lines.filter((line) => line.includes('app closed'))).toHaveLength(2)
  })
})

describe('explains', () => {
  const BROKEN = 'const a = 1\n\nconst b = = 2'
  test.each([
    ['a missing package', { 'app.js': "import '@no/such/part'" }, /'@no\/such'.*app\.js.*npm install @no\/such$/],
    ['a missing required package', { 'app.cjs': "require('no-such')" }, /app\.cjs\. Install it: npm install no-such$/],
    ['a missing import', { 'app.js': "import './lib'" }, /\/lib' imported from .*file extension/],
    ['a syntax error in ESM', { 'app.js': "import './lib.js'", 'lib.js': BROKEN }, /lib\.js:3: Unexpected token '='$/],
    ['a syntax error in CommonJS', { 'app.cjs': BROKEN }, /syntax error at .*app\.cjs:3: Unexpected token/],
    ['a syntax error in TypeScript', { 'app.ts': BROKEN }, /syntax error at .*app\.ts:3:10: Unexpected "="$/],
    [
      'an export in a CommonJS package',
      { 'app.js': `export default ${FETCH}`, 'package.json': '{ "type": "commonjs" }' },
      /app\.js:1 has ES module syntax.*Set "type": "module"/,
    ],
    ['an import in a .cjs file', { 'app.cjs': "\nimport 'node:fs'" }, /app\.cjs:2 has ES module syntax.*use require/],
    ['a misplaced export', { 'app.js': '{\nexport default 1 }' }, /syntax error at .*app\.js:2: /],
    ['a missing name', { 'app.js': "\nimport { nope } from 'node:fs'" }, /app\.js:2: .* export named 'nope'/],
    ['a throw', { 'app.js': "\nthrow new Error('no database')" }, /Error: no database\n +at .*app\.js:2:7$/],
    ['a throw in TypeScript', { 'app.ts': "type A = 1\n\nthrow new Error('no')" }, /Error: no\n +at .*app\.ts:3:7/],
    ['bad JSON as a throw', { 'app.js': "JSON.parse('{')" }, /threw while starting\. SyntaxError/],
    ['a thrown string', { 'app.js': "throw 'no'" }, /it threw 'no'/],
    ['a rejected export', { 'app.js': "export default Promise.reject(new Error('late'))" }, /Error: late/],
    ['what a worker cannot do', { 'app.js': 'process.umask(0)' }, /umask.*worker thread/s],
    ['a file that is not code', { 'app.txt': 'hello' }, /\.txt.*JavaScript or TypeScript/],
    ['an empty module', { 'app.js': '' }, /no default export.*\n {2}export default app$/s],
    ['a named export', { 'app.js': `export const api = ${FETCH}` }, /\n {2}export default api$/],
    ['a named CommonJS export', { 'app.cjs': `exports.api = ${FETCH}` }, /\n {2}module\.exports = api$/],
    ['a number', { 'app.js': 'export default 42' }, /exports a number, which is not an app.*fetch or service/],
    ['another object', { 'app.js': 'export default { fecth() {} }' }, /an object with the keys fecth/],
    ['a class', { 'app.js': 'export default class App {}' }, /Export an instance/],
  ])('%s', async (_name, files, message) => {
    await expect(serve(files)).rejects.toThrow(message)
  })

  test('a missing file', async () => {
    await expect(start(join(scratch(), 'nowhere.js'))).rejects.toThrow(/nowhere\.js/)
  })

  test('a Fetch handler exported as a bare function', async () => {
    const server = await serve({ 'app.js': "export default (request) => new Response('ok')" })
    expect((await fetch(server.url)).status).toBe(500)
    await server.logged('export default { fetch: handler }')
  })
})

describe('an app that calls listen', () => {
  /** A port that is taken, so that a real `listen` would fail. */
  async function takenPort() {
    const holder = createServer().listen(0, '127.0.0.1')
    onTestFinished(() => void holder.close())
    await once(holder, 'listening')
    return holder.address().port
  }

  test.each([
    ['app.js', (port) => `${EXPRESS}\napp.listen(${port})`],
    ['app.js', (port) => `${FASTIFY}\nawait app.listen({ port: ${port} })`],
    ['app.cjs', (port) => `require('node:http').createServer(${LISTENER}).listen(${port})`],
  ])('and exports nothing is served as a program (%#)', async (name, source) => {
    const server = await serve({ [name]: source(await takenPort()) }, { workers: 2 })
    expect(await textOf(server)).toBe('ok')
    expect(server.lines.join()).not.toContain('Skipped')
  })

  test('and exports is served, with the WebSocket server on what listen gave', async () => {
    const port = await takenPort()
    const source = `${EXPRESS}\nimport { WebSocketServer } from 'ws'
      const server = app.listen(${port}, () => console.log('up on', server.address().port, server.listening))
      new WebSocketServer({ server }).on('connection', (socket) => socket.close(4000))
      export default app
      export const close = () => new Promise((resolve) => server.close((error) => resolve(console.log('down', error))))`
    const server = await serve({ 'app.js': source }, { workers: 2 })
    expect(await textOf(server)).toBe('ok')
    expect((await once(new WebSocket(`ws://127.0.0.1:${server.port}`), 'close'))[0]).toBe(4000)
    await server.logged(`up on ${server.port} true`, 2)
    await server.logged(`Skipped the app's listen(${port})`)
    await server.close()
    await server.logged('down undefined', 2)
  })

  test('only after loading binds nothing either', async () => {
    const late = `setTimeout(() => app.listen(${await takenPort()}, (error) => console.log('up', error)), 50)`
    const server = await serve({ 'app.js': `${EXPRESS}\n${late}\nexport default app` })
    await server.logged('up undefined')
    expect(await textOf(server)).toBe('ok')
  })
})
