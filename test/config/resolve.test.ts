import { relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, test, vi } from 'vitest'
import { resolveCommandLine, resolveSettings } from '../../src/config/resolve.js'
import { scratch } from './scratch.js'

// Any file that exists will do: nothing here loads it.
const app = import.meta.filename
const refusal = (message) => ({ code: 'HEDDLE_USAGE', message: expect.stringMatching(message) })

async function flattened(options) {
  const settings = await resolveSettings({ app, ...options })
  return { ...settings, ...settings.pools[0] }
}

test('the defaults are those of the contract', async () => {
  const settings = await flattened({})
  expect(settings).toMatchObject({
    host: '127.0.0.1',
    port: 3000,
    adminHost: '127.0.0.1',
    adminPort: 9464,
    name: 'default',
    prefixes: [],
    mode: undefined,
    workers: { blocking: 16 },
    maxHead: 65_536,
    maxBody: 8 * 2 ** 30,
    maxBufferedBody: 64 * 2 ** 20,
    maxBufferedTotal: 256 * 2 ** 20,
    maxQueue: 8192,
    queueTimeout: 10_000,
    headTimeout: 30_000,
    bodyTimeout: 60_000,
    keepAliveTimeout: 75_000,
    handlerTimeout: 60_000,
    stuckTimeout: 30_000,
    startTimeout: 60_000,
    shutdownDelay: 0,
    drainTimeout: 25_000,
    workerHeap: 0,
    trustProxy: [],
    routes: [],
    watch: false,
    accessLog: false,
    logLevel: 'info',
  })
  expect(settings.workers.async).toBeGreaterThanOrEqual(2)
})

describe('values', () => {
  test.each([
    ['headTimeout', '500ms', 500],
    ['headTimeout', '30S', 30_000],
    ['headTimeout', ' 1.5 m ', 90_000],
    ['headTimeout', '1.1s', 1100],
    ['headTimeout', '250', 250],
    ['headTimeout', 250, 250],
    ['headTimeout', '0.1ms', 1],
    ['headTimeout', '0', 0],
    ['maxBody', '64KiB', 65_536],
    ['maxBody', '1MB', 2 ** 20],
    ['maxBody', '5gib', 5 * 2 ** 30],
    ['maxBody', '0.5kb', 512],
    ['maxBody', 0, 0],
    ['workerHeap', '256MiB', 2 ** 28],
    ['workers', '3', { async: 3, blocking: 3 }],
    ['mode', 'Blocking', 'blocking'],
    ['watch', 'YES', true],
    ['watch', '0', false],
    ['host', '[::1]', '::1'],
    ['trustProxy', '10.0.0.0/8, ::1,unix,', ['10.0.0.0/8', '::1', 'unix']],
    ['routes', ['/users/:id'], ['/users/:id']],
    ['maxBody', undefined, 8 * 2 ** 30],
    ['maxBody', null, 8 * 2 ** 30],
    ['app', pathToFileURL(app), app],
    ['app', pathToFileURL(app).href, app],
    ['app', relative('.', app), app],
    ['app', { upstreams: ['http://127.0.0.1:1'] }, { upstreams: ['http://127.0.0.1:1'] }],
  ])('%s: %o', async (name, given, expected) => {
    expect((await flattened({ [name]: given }))[name]).toEqual(expected)
  })

  test.each([
    ['headTimeout', ['soon', '-1s', -1, -0.5, '1,5s', '10MiB', '', '1e3', 2 ** 31, Number.NaN, true, [5]]],
    ['maxBody', ['10s', '1TB', '1.2.3', Number.POSITIVE_INFINITY]],
    ['workerHeap', [512, '512']],
    ['workers', [0, 1.5, '2x', 100_000]],
    ['port', [65_536, -1, '0x50', 'http']],
    ['mode', ['sync', 1]],
    ['watch', ['maybe', 2]],
    ['host', ['localhost:3000', 'http://localhost', '']],
    ['trustProxy', [true, 'example.com', '10.0.0.0/33', '10.0.0.0/']],
    ['routes', ['users/:id', [1]]],
    ['app', ['', () => {}, { fetch() {} }, 'https://example.com/a.js', { upstreams: [] }, { upstreams: ['a:80'] }]],
  ])('bad values of %s are refused by name', async (name, values) => {
    for (const value of values) {
      await expect(flattened({ [name]: value }), String(value)).rejects.toMatchObject(
        refusal(`^${name} must be .*but is`),
      )
    }
  })

  test.each([
    [{ maxBodyy: 1 }, /maxBodyy is not an option. Did you mean maxBody\?/],
    [{ 'max-body': 1 }, /Did you mean maxBody\?/],
    [{ cert: 'a' }, /Did you mean tlsCert\?/],
    [{ constructor: 1 }, /constructor is not an option. The options are app, /],
    [{ app: undefined }, /No app to serve/],
    [{ app: `${app}x` }, /does not exist. Did you mean resolve.test.ts\?/],
    [{ app: import.meta.dirname }, /is a directory/],
    [{ tlsCert: app }, /Give --tls-key too/],
    [{ tlsCert: app, tlsKey: '/no/such/key.pem' }, /The TLS key .* does not exist/],
    [{ socket: '/no/such/app.sock' }, /directory of the socket .* does not exist/],
    [{ port: 9464 }, /cannot share port 9464/],
  ])('%o is explained', async (options, message) => {
    await expect(flattened(options)).rejects.toMatchObject(refusal(message))
  })

  test('port 0 frees the admin port too, unless that is given', async () => {
    expect((await flattened({ port: 0 })).adminPort).toBe(0)
    expect((await flattened({ port: 0, adminPort: 9000 })).adminPort).toBe(9000)
  })
})

describe('sources', () => {
  test('flags win over variables, and variables over the file', async () => {
    const at = scratch({ 'c.json': '{ "maxHead": 1, "maxBody": 1, "maxBufferedBody": 1, "watch": true }' })
    const env = { HEDDLE_CONFIG: at('c.json'), HEDDLE_MAX_HEAD: '2', HEDDLE_MAX_BODY: '2', HEDDLE_WATCH: '' }
    const settings = await resolveCommandLine({ app, maxHead: '3' }, env)
    expect(settings).toMatchObject({ maxHead: 3, maxBody: 2, maxBufferedBody: 1, watch: true })
  })

  test('PORT yields to HEDDLE_PORT', async () => {
    expect((await resolveCommandLine({ app }, { PORT: '81' })).port).toBe(81)
    expect((await resolveCommandLine({ app }, { PORT: '81', HEDDLE_PORT: '82' })).port).toBe(82)
  })

  test('a port flag wins over a socket in a variable', async () => {
    expect((await resolveCommandLine({ app }, { HEDDLE_SOCKET: '/a.sock', PORT: '81' })).socket).toBe('/a.sock')
    expect((await resolveCommandLine({ app, port: '81' }, { HEDDLE_SOCKET: '/a.sock' })).socket).toBeUndefined()
  })

  test('a message names the source of a bad value', async () => {
    await expect(resolveCommandLine({ app, maxBody: 'x' }, {})).rejects.toThrow(/^--max-body must/)
    await expect(resolveCommandLine({ app }, { HEDDLE_MAX_BODY: 'x' })).rejects.toThrow(/^HEDDLE_MAX_BODY must/)
    await expect(resolveCommandLine({ app }, { PORT: 'x' })).rejects.toThrow(/^PORT must/)
  })

  test('the variables of a Kubernetes Service are explained, and harmless under a flag', async () => {
    const env = { HEDDLE_PORT: 'tcp://10.0.0.11:80', HEDDLE_SERVICE_HOST: '10.0.0.11', HEDDLE_PORT_80_TCP_PORT: '80' }
    await expect(resolveCommandLine({ app }, env)).rejects.toThrow(/HEDDLE_PORT .*Kubernetes.*enableServiceLinks/)
    expect((await resolveCommandLine({ app, port: '80' }, env)).port).toBe(80)
  })

  test('serve() reads its config file but no variables', async ({ onTestFinished }) => {
    vi.stubEnv('PORT', '81').stubEnv('HEDDLE_MAX_BODY', '2')
    onTestFinished(() => void vi.unstubAllEnvs())
    const config = scratch({ 'c.json': '{ "maxHead": 1, "maxBody": 1 }' })('c.json')
    expect(await flattened({ config, maxHead: 3 })).toMatchObject({ port: 3000, maxHead: 3, maxBody: 1 })
  })
})

describe('pools', () => {
  test('a pool inherits what it leaves out', async () => {
    const other = scratch({ 'other.js': '' })('other.js')
    const { pools } = await resolveSettings({
      app,
      workers: 3,
      maxQueue: 7,
      pools: {
        reports: { prefix: ['/reports/', '/café'], workers: 1 },
        files: { prefix: '/files', app: other, mode: 'blocking', maxQueue: 0 },
      },
    })
    expect(pools).toMatchObject([
      { name: 'default', prefixes: [], app, workers: { async: 3 }, maxQueue: 7 },
      { name: 'reports', prefixes: ['/reports', '/caf%C3%A9'], app, workers: { async: 1 }, maxQueue: 7 },
      { name: 'files', prefixes: ['/files'], app: other, mode: 'blocking', workers: { blocking: 3 }, maxQueue: 0 },
    ])
  })

  test('there is no default pool without a top-level app', async () => {
    expect((await resolveSettings({ pools: { a: { prefix: '/a', app } } })).pools).toMatchObject([{ name: 'a' }])
    await expect(resolveSettings({ pools: { a: { prefix: '/a' } } })).rejects.toThrow('The pool a has no app')
  })

  test.each([
    [[{ prefix: '/a' }], /pools must map names to pools/],
    [{ a: '/a' }, /pools.a must be an object/],
    [{ a: {} }, /pools.a needs a prefix/],
    [{ a: { prefix: 'a' } }, /pools.a.prefix must be/],
    [{ a: { prefix: '/a/*' } }, /without a wildcard/],
    [{ a: { prefix: '/' } }, /below the root/],
    [{ a: { prefix: '/a', worker: 1 } }, /pools.a.worker is not an option. Did you mean workers\?/],
    [{ a: { prefix: '/a', maxBody: 1 } }, /pools.a.maxBody holds for the whole server/],
    [{ a: { prefix: '/a' }, b: { prefix: '/a/' } }, /a and b both have the prefix \/a/],
    [{ default: { prefix: '/a' } }, /is the top-level app/],
    [{ 'a"b': { prefix: '/a' } }, /needs a name of letters/],
  ])('%j is explained', async (pools, message) => {
    await expect(flattened({ pools })).rejects.toMatchObject(refusal(message))
  })
})
