import { existsSync, realpathSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { resolveSettings } from '../../dist/src/config/resolve.js'
import { startServer } from '../../dist/src/server/start.js'
import { heddle } from '../cli/heddle.js'
import { ROOT, scratch, start } from '../support/server.js'
import { answering, entryOf, freePort, HTTP, jsonOf, serve } from './support.js'

const saying = (word) => `createServer((req, res) => res.end('"${word}"'))`
const COMMONJS = "const { createServer } = require('node:http')"

describe('a program is served', () => {
  test.each([
    ['when it listens late', `setTimeout(() => ${saying('ok')}.listen(process.env.PORT), 100)`],
    ['when it asks for any port', `${saying('ok')}.listen(0, '127.0.0.1')`],
    ['when it exports something else', `export default { port: ${saying('ok')}.listen(1).address().port }`],
    [
      'after it has tried the port with another server',
      `createServer().listen(1, function () { this.close(() => setTimeout(() => ${saying('ok')}.listen(1), 50)) })`,
    ],
    ['when it awaits for ever', `${saying('ok')}.listen(1)\nawait new Promise(() => {})`],
    [
      'when it is a bundle with CommonJS inside that awaits for ever',
      `const wrapped = (module) => { module.exports = 1 }\n${saying('ok')}.listen(1)\nawait new Promise(() => {})`,
    ],
    [
      'by its server on PORT',
      `${saying('no')}.listen(1)\nsetTimeout(() => ${saying('ok')}.listen(process.env.PORT), 50)`,
    ],
    [
      'once its listen callback has finished',
      `let word = 'early'
      createServer((req, res) => res.end(JSON.stringify(word))).listen(1, async () => {
        word = await new Promise((resolve) => setTimeout(resolve, 200, 'ok'))
      })`,
    ],
    [
      'once its server has a listener',
      `const server = createServer().listen(1)\nsetTimeout(() => server.on('request', (req, res) => res.end('"ok"')), 200)`,
    ],
  ])('%s', async (name, source) => {
    const server = await serve(`${HTTP}\n${source}`, name.includes('for ever') ? { startTimeout: '8s' } : {})
    expect(await jsonOf(server)).toBe('ok')
  })

  test.each([
    ['ends', 'setTimeout(() => {}, 50)', /ended before an HTTP\/1 server of its own listened/],
    ['closes its server', `${saying('no')}.listen(1).close()`, /ended before/],
    ['exits', 'setTimeout(() => process.exit(3), 50)', /process\.exit\(3\)/],
    ['throws after listen', `${saying('no')}.listen(1)\nawait null\nthrow new Error('late')`, /Error: late/],
    ['fails in its listen callback', `${saying('no')}.listen(1, async () => { throw new Error('no') })`, /Error: no/],
    ['forks a cluster', "(await import('node:cluster')).default.fork()", /take the place of node:cluster/],
    ['serves HTTPS', "(await import('node:https')).createServer(() => {}).listen(1)", /--tls-cert/],
    ['serves HTTP/2', "(await import('node:http2')).createServer(() => {}).listen(1)", /HTTP\/2/],
  ])('unless it %s', async (_name, source, message) => {
    await expect(serve(`${HTTP};\n${source}`)).rejects.toThrow(message)
  })

  test('unless it never listens', async () => {
    await expect(serve('setInterval(() => {}, 1000)', { startTimeout: 300 })).rejects.toThrow(
      /make an HTTP server listen/,
    )
  })
})

describe('the address', () => {
  test('is in PORT where it is configured', async () => {
    const server = await serve(answering('[process.env.PORT, server.address().port]'))
    expect(await jsonOf(server)).toEqual([String(server.port), server.port])
  })

  test.each([
    ['at once', ''],
    ['beside an export', '\nexport default {}'],
  ])('is otherwise what the program asks for %s, in every worker and after a reload', async (_name, extra) => {
    const port = await freePort()
    const source = `${HTTP}\nconst server = ${saying('ok')}.listen(${port}, '0.0.0.0', () => console.log('up', server.address().port))`
    const server = await serve(source + extra, { port: undefined, workers: 2 })
    expect(server.url).toBe(`http://0.0.0.0:${port}`)
    await server.reload()
    await server.logged(`up ${port}`, 4)
    expect(await jsonOf({ url: `http://127.0.0.1:${port}` })).toBe('ok')
  })

  const listening = (host, before = '') => `${HTTP}\n${before}${saying('ok')}.listen(process.env.PORT, ${host})`

  test.each([
    ['the host that a program asks for', listening("'127.0.0.2'"), {}, /^127\.0\.0\.2$/],
    ['every interface for a program that names no host', listening(), {}, /^(\[::]|0\.0\.0\.0)$/],
    ['the host of the served server', listening("'127.0.0.1'", 'createServer().listen(1)\n'), {}, /^127\.0\.0\.1$/],
    ['a configured host', listening(), { host: '127.0.0.1' }, /^127\.0\.0\.1$/],
    ['the default host for an exported app', listening(undefined, 'export default '), {}, /^127\.0\.0\.1$/],
    ['the default host if it is 0', listening(), { port: 0 }, /^127\.0\.0\.1$/],
  ])('with a configured port has %s, which no reload changes', async (_name, source, options, host) => {
    const app = entryOf({ 'app.js': source })
    const server = await start(app, { port: await freePort(), ...options })
    const { url } = server
    expect(new URL(url).hostname).toMatch(host)
    writeFileSync(app, listening("'127.0.0.3'"))
    await server.reload()
    expect(server.url).toBe(url)
    expect(await jsonOf({ url: url.replace(/\[::]|0\.0\.0\.0/, '127.0.0.2') })).toBe('ok')
  })

  test("with a configured port fails the start if it is taken on the program's host", async () => {
    const { port } = await serve(answering('1'), { host: '127.0.0.2', port: await freePort() })
    await expect(serve(listening("'127.0.0.2'"), { port, workers: 2 })).rejects.toThrow(/127\.0\.0\.2.*already in use/)
  })

  test('keeps a configured host, and may be any port', async () => {
    const source = `${HTTP}\nconsole.log('up', ${saying('ok')}.listen(0).address().port)`
    const server = await serve(source, { port: undefined, host: '127.0.0.1', workers: 2 })
    expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/)
    await server.logged(`up ${server.port}`, 2)
  })

  test('may be a Unix socket', async () => {
    const path = join(scratch(), 'app.sock')
    await serve(`${HTTP}\n${saying('ok')}.listen(${JSON.stringify(path)})`, { port: undefined })
    expect(existsSync(path)).toBe(true)
  })

  test('that is taken fails the start, in every pool', async () => {
    const { port } = await serve(answering('1'))
    const pools = { other: { prefix: '/other' } }
    const failure = serve(`${HTTP}\n${saying('no')}.listen(${port}, '127.0.0.1')`, {
      port: undefined,
      workers: 2,
      pools,
    })
    await expect(failure).rejects.toThrow(/already in use/)
  })

  test('stays the default for an exported app that also listens', async () => {
    const app = entryOf({ 'app.js': `${HTTP}\nexport default ${saying('ok')}.listen(1)` })
    const port = await freePort()
    const server = await startServer({ ...(await resolveSettings({ app, adminPort: 0, workers: 1 })), port }, () => {})
    onTestFinished(async () => void (await server.destroy()))
    expect(server.url).toBe(`http://127.0.0.1:${port}`)
    expect(await jsonOf(server)).toBe('ok')
  })
})

describe('the main module', () => {
  const LISTEN = `${saying('ok')}.listen(1)`
  const THREADS = "import { isMainThread, Worker } from 'node:worker_threads'"
  const ES_GUARD = 'process.argv[1] === import.meta.filename && import.meta.main !== false'
  test.each([
    ['app.cjs', `${COMMONJS}\nif (require.main === module && !module.parent) ${LISTEN}`],
    [
      'app.cjs',
      `${COMMONJS}\nmodule.exports = { start: () => ${LISTEN} }\nif (require.main === module) module.exports.start()`,
    ],
    ['app.cts', `${COMMONJS}\nif (require.main === module) ${LISTEN}`],
    ['app.js', `#!/usr/bin/env node\n${HTTP}\nif (${ES_GUARD}) ${LISTEN}`],
    ['app.ts', `${HTTP}\nif (${ES_GUARD}) ${LISTEN}`],
    ['app.js', `${HTTP}\n${THREADS}\nif (isMainThread) new Worker(import.meta.filename).on('exit', () => ${LISTEN})`],
  ])('is a program (%#)', async (name, source) => {
    expect(await jsonOf(await serve({ [name]: source }))).toBe('ok')
  })

  test.each([
    ['app.cjs', `${COMMONJS}\nmodule.exports = ${saying('ok')}\nif (require.main === module) throw new Error('ran')`],
    ['app.js', `${HTTP}\nexport default ${saying('ok')}\nif (${ES_GUARD}) throw new Error('ran')`],
    ['app.mjs', `${HTTP}\n${THREADS}\nexport default ${saying('ok')}\nif (isMainThread) throw new Error('ran')`],
  ])('is not an entry that exports an app (%s)', async (name, source) => {
    expect(await jsonOf(await serve({ [name]: source }))).toBe('ok')
  })

  test('gets the arguments after --, and may be named as node allows', async () => {
    const app = entryOf({ 'app.js': answering('process.argv.slice(1)') })
    const run = heddle(['serve', app.slice(0, -3), '--port', '0', '--workers', '1', '--', '--port', 'a b', '--'])
    expect(await jsonOf(JSON.parse(await run.logged('"listening"')))).toEqual([app, '--port', 'a b', '--'])
  })
})

describe('process.chdir', () => {
  const MOVING = answering(
    "[process.cwd(), readFileSync('word', 'utf8')]",
    "import { readFileSync } from 'node:fs'\nprocess.chdir(import.meta.dirname)",
  )

  test('holds for files, in two pools, until the server is closed', async () => {
    const app = entryOf({ 'app.js': MOVING, word: 'ok' })
    const server = await start(app, { workers: 1, pools: { other: { prefix: '/other' } } })
    expect(await jsonOf(server, '/other')).toEqual([realpathSync(dirname(app)), 'ok'])

    writeFileSync(app, "process.chdir('/')\nthrow new Error('broken')")
    await expect(server.reload()).rejects.toThrow('broken')
    expect(await jsonOf(server)).toEqual([realpathSync(dirname(app)), 'ok'])
    await server.close()
    expect(process.cwd()).toBe(realpathSync(ROOT))
  })

  test('starts from the same place in each worker, and fails as under node', async () => {
    const before =
      "process.chdir('test')\nlet code\ntry { process.chdir('nowhere') } catch (error) { code = error.code }"
    const server = await serve(answering('[process.cwd(), code]', before), { workers: 2 })
    await server.reload()
    expect(await jsonOf(server)).toEqual([realpathSync(join(ROOT, 'test')), 'ENOENT'])
  })

  test.each([
    ['moves elsewhere', MOVING],
    ['stays', answering('1')],
  ])('is refused if the app of another pool %s', async (_name, source) => {
    const pools = { other: { prefix: '/other', app: entryOf({ 'app.js': source }) } }
    await expect(serve(MOVING, { pools })).rejects.toThrow(/needs the working directory .*Pools share one process/)
  })
})

describe('TZ', () => {
  const OFFSET = 'new Date(0).getTimezoneOffset()'
  const LOAD = "process.loadEnvFile(import.meta.dirname + '/.env')"

  test('holds from the next statement, in an exported app too', async () => {
    const source = `process.env.TZ = 'Asia/Tokyo'\nconst at = ${OFFSET}\nexport default { fetch: () => Response.json(at) }`
    expect(await jsonOf(await serve(source))).toBe(-540)
  })

  test('is watched in a way that lets process.env be cloned', async () => {
    const server = await serve(answering('copy.HEDDLE_INSTANCE', 'const copy = structuredClone(process.env)'))
    expect(await jsonOf(server)).toBe('0')
  })

  test('holds though local time was used before, and follows its file at a reload', async () => {
    const app = entryOf({ 'app.js': answering(OFFSET, `String(new Date())\n${LOAD}`), '.env': 'TZ=Asia/Tokyo' })
    const server = await start(app, { workers: 1 })
    expect(await jsonOf(server)).toBe(-540)
    writeFileSync(join(dirname(app), '.env'), 'TZ=Asia/Kolkata')
    await server.reload()
    expect(await jsonOf(server)).toBe(-330)
  })
})
