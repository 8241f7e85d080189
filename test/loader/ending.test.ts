import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import WebSocket from 'ws'
import { heddle } from '../cli/heddle.js'
import { ROOT, start } from '../support/server.js'
import { answering, entryOf, HTTP, jsonOf, serve } from './support.js'

const PRELUDE = `const clean = () => new Promise((resolve) => setTimeout(resolve, 30)).then(() => console.log('app: cleaned'))
  process.on('exit', () => console.log('app: exit'))`
const BUSY = 'setInterval(() => {}, 1000)'
const said = ({ lines }) => lines.filter((line) => line.startsWith('app: ')).map((line) => line.slice(5))
const complaints = ({ lines }) => lines.filter((line) => /"level":[45]0/.test(line))

describe('a drained worker gets the signal, time to finish and exit', () => {
  test.each([
    ['lets its event loop run empty', "process.on('SIGTERM', () => server.close(clean))"],
    ['calls process.exit', `${BUSY}\nprocess.on('SIGTERM', () => void clean().then(() => process.exit(143)))`],
    [
      'raises it again',
      `${BUSY}\nprocess.once('SIGTERM', (signal) => clean().then(() => process.kill(process.pid, signal)))`,
    ],
    [
      'throws, and the app catches that',
      "process.on('uncaughtException', clean).on('SIGTERM', () => { throw new Error('no') })",
    ],
    ['kills itself', `${BUSY}\nprocess.on('SIGTERM', () => clean().then(() => process.kill(process.pid, 9)))`],
  ])('where the handler %s', async (_name, handler) => {
    const server = await serve(answering('1', `${PRELUDE}\n${handler}`))
    await server.reload()
    await server.logged('app: exit')
    expect(await jsonOf(server)).toBe(1)
    await server.close()
    expect(said(server)).toEqual(['cleaned', 'exit', 'cleaned', 'exit'])
    expect(complaints(server)).toEqual([])
  })

  test('when it is recycled, as an exported app', async () => {
    const source = `${PRELUDE}\nprocess.on('SIGTERM', clean)\nexport default { fetch: () => Response.json(1) }`
    const server = await serve(source, { recycleCalls: 1 })
    await jsonOf(server)
    await server.logged('app: exit')
    expect(said(server)).toEqual(['cleaned', 'exit'])
  })

  test('though its handler waits for WebSocket clients to leave', async () => {
    const server = await serve(`${HTTP}\n${PRELUDE}
      import { WebSocketServer } from ${JSON.stringify(join(ROOT, 'node_modules/ws/wrapper.mjs'))}
      const sockets = new WebSocketServer({ server: createServer().listen(1) })
      process.on('SIGTERM', () => {
        for (const client of sockets.clients) client.send('bye')
        sockets.close(clean)
      })`)
    const client = new WebSocket(`ws://127.0.0.1:${server.port}`)
    await once(client, 'open')
    const [[message]] = await Promise.all([once(client, 'message'), server.close()])
    expect([String(message), ...said(server)]).toEqual(['bye', 'cleaned', 'exit'])
  })
})

test.each([
  ['has no handler', '', ['exit']],
  [
    'exports close',
    "process.on('SIGTERM', () => console.log('app: signal'))\nexport const close = clean",
    ['cleaned', 'exit'],
  ],
])('an app that %s is not waited for', async (_name, source, expected) => {
  const server = await serve(answering('1', `${PRELUDE}\n${BUSY}\n${source}`), { drainTimeout: 0 })
  await server.close()
  expect(said(server)).toEqual(expected)
})

test('a program that closes its server finishes its requests and its clean-up, and is replaced', async () => {
  const server = await serve(`${HTTP}\n${PRELUDE}
    const server = createServer((req, res) => {
      if (req.url === '/close') server.close(() => clean().then(() => process.exit(0)))
      setTimeout(() => res.end('1'), 100)
    }).listen(1)`)
  expect(await jsonOf(server, '/close')).toBe(1)
  await server.logged('app: exit')
  expect(said(server)).toEqual(['cleaned', 'exit'])
  expect(await jsonOf(server)).toBe(1)
})

test("pino's buffered lines are written", async () => {
  const before = `import pino from ${JSON.stringify(join(ROOT, 'node_modules/pino/pino.js'))}
    const log = pino(pino.destination({ dest: import.meta.dirname + '/log', sync: false, minLength: 4096 }))`
  const app = entryOf({ 'app.js': answering("log.info('buffered') ?? 1", before) })
  const server = await start(app, { workers: 1 })
  await jsonOf(server)
  await server.close()
  expect(readFileSync(join(dirname(app), 'log'), 'utf8')).toContain('buffered')
})

describe('a handler that does not finish', () => {
  const OPEN = "import net from 'node:net'\nnet.createServer().listen(0, '127.0.0.1')"
  const lingering = (handler, drainTimeout) =>
    serve(answering('1', `${OPEN}\nprocess.on('SIGTERM', ${handler})`), { drainTimeout })

  test('makes the shutdown a forced one if it is still running at the drain timeout', async () => {
    const server = await lingering('() => new Promise(() => {})', '2s')
    await expect(server.close()).rejects.toMatchObject({ code: 'HEDDLE_DRAIN_TIMEOUT' })
  })

  test('has what it left open named, without a drain timeout too', async () => {
    const server = await lingering('() => {}', 0)
    await server.reload()
    expect(JSON.parse(await server.logged('keeps the worker running')).open).toEqual(['TCPServerWrap'])
  })
})

test("a preload's handler that exits cuts no request, and the app gets the signal that Heddle got", async () => {
  const app = entryOf({
    'app.js': `${HTTP}\ncreateServer((req, res) => { res.write('a'); req.on('end', () => res.end('b')).resume() }).listen(1)`,
    'preload.cjs': `const { isMainThread } = require('node:worker_threads')
      process.on('SIGINT', (signal) => { console.log(signal, isMainThread); process.exit(7) })`,
  })
  const env = { NODE_OPTIONS: `--require ${join(dirname(app), 'preload.cjs')}` }
  const run = heddle(['serve', app, '--port', '0', '--workers', '1'], { env })
  const { url } = JSON.parse(await run.logged('"listening"'))
  const { readable, writable } = new TransformStream()
  const upload = writable.getWriter()
  upload.write(Buffer.from('x'))
  const response = await fetch(url, { method: 'POST', body: readable, duplex: 'half' })
  run.kill('SIGINT')
  await run.logged('shutting down')
  await upload.close()
  expect(await response.text()).toBe('ab')
  const { code, stdout } = await run.ended
  expect([code, stdout.match(/SIGINT \w+/g)]).toEqual([0, ['SIGINT false', 'SIGINT true']])
})
