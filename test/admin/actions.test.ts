import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { callTree, functionTimes } from '../../src/cli/admin/call-tree.js'
import { heddle, serving } from '../cli/heddle.js'
import { bystanders, call, eventually, workerIds } from '../pool/harness.js'
import { appFile, scratch, start } from '../support/server.js'
import { stage, worker } from './staged.js'

const APP = join(import.meta.dirname, 'fixtures/busy-app.ts')
const TOKEN = 'correct-horse-battery'
const ACTIONS = ['reload', 'profile', 'heap']

const post = (url, path, token = TOKEN, init = {}) =>
  fetch(`${url}/${path}`, { method: 'POST', headers: token ? { authorization: `Bearer ${token}` } : {}, ...init })
const command = (server, args, cwd = undefined, token = TOKEN) =>
  heddle([...args, '--admin', server.adminUrl], { cwd, env: { HEDDLE_ADMIN_TOKEN: token } }).ended

test('the actions exist only with a token, and need it; the rest stays open', async () => {
  const [off, on] = [await stage(), await stage({ adminToken: TOKEN })]
  for (const action of ACTIONS) {
    expect((await post(off.url, action)).status).toBe(404)
    for (const token of ['', 'wrong', TOKEN.slice(0, -1), `${TOKEN}x`]) {
      expect((await post(on.url, action, token)).status).toBe(401)
    }
    expect((await post(on.url, action, TOKEN, { method: 'GET' })).status).toBe(405)
  }
  for (const seconds of ['0', '121', 'ten']) expect((await post(on.url, `profile?seconds=${seconds}`)).status).toBe(400)
  for (const path of ['metrics', 'healthz', 'readyz', 'status']) {
    expect((await fetch(`${on.url}/${path}`)).status).toBe(200)
  }
})

test.each([
  ['a variable', [], { HEDDLE_ADMIN_TOKEN: TOKEN }],
  ['a flag', ['--admin-token', TOKEN], { npm_lifecycle_script: `serve --admin-token ${TOKEN}` }],
  ['an env file', ['--env-file', '.env'], {}],
])('a token from %s works, and neither the app, the log nor /status has it', async (_, flags, env) => {
  const cwd = scratch({
    '.env': `\ufeffexport HEDDLE_ADMIN_TOKEN="${TOKEN}"\r\nSHOP=north\r\n`,
    'app.js': `const { env, argv, execArgv, title } = process
      export default { fetch: () => Response.json({ env, argv, execArgv, title }) }`,
  })
  const server = await serving(['serve', 'app.js', '--workers', '1', '--log-level', 'debug', ...flags], { cwd, env })
  expect((await post(server.adminUrl, 'reload')).status).toBe(200)
  const seen = await Promise.all(
    [server.url, `${server.adminUrl}/status`, `${server.adminUrl}/metrics`].map(async (url) =>
      (await fetch(url)).text(),
    ),
  )
  expect(JSON.parse(seen[0]).env.SHOP).toBe(flags.includes('.env') ? 'north' : undefined)
  if (process.platform === 'linux') seen.push(readFileSync(`/proc/${JSON.parse(seen[1]).pid}/cmdline`, 'utf8'))
  expect([...seen, server.output.stdout, server.output.stderr].join()).not.toContain(TOKEN)
})

test('the commands find the token in the env file that a variable names, as the server does', async () => {
  const { adminUrl } = await start(appFile('export default { fetch() {} }'), { adminToken: TOKEN, workers: 1 })
  const options = { cwd: scratch({ '.env': `HEDDLE_ADMIN_TOKEN=${TOKEN}` }), env: { HEDDLE_ENV_FILE: '.env' } }
  expect(await heddle(['reload', '--admin', adminUrl], options).ended).toMatchObject({ code: 0, stderr: '' })
})

test('a token that is refused is not shown', async () => {
  await expect(start(APP, { adminToken: 'correct horse' })).rejects.toThrow(/^adminToken must be [^']*spaces\.$/)
})

test('heddle reload waits for the new code, and gives the cause when that fails to load', async () => {
  const source = (text) => `export default { fetch: () => new Response('${text}') }`
  const app = appFile(source('one'))
  const server = await start(app, { adminToken: TOKEN, workers: 1 })
  writeFileSync(app, source('two'))
  expect(await command(server, ['reload'])).toMatchObject({ code: 0 })
  expect((await call(server, '/')).body).toBe('two')

  writeFileSync(app, `throw new Error('no database')`)
  const [broken, wrong] = await Promise.all([command(server, ['reload']), command(server, ['reload'], undefined, 'x')])
  expect(broken).toMatchObject({ code: 1, stderr: expect.stringContaining('no database') })
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining('HEDDLE_ADMIN_TOKEN') })
  expect((await call(server, '/')).body).toBe('two')
})

test('heddle status prints pools, workers and heavy routes, as text', async () => {
  const { url, pool, admin } = await stage()
  pool.workers.push(worker(7, { totalCalls: 1234 }))
  pool.heavyRoutes.push({ route: 'GET /report/\x1b[2J', cost: 52, requests: 9 })
  const { code, stdout } = await command({ adminUrl: url }, ['status'])
  expect(code).toBe(0)
  expect(stdout).toMatch(/Pool default: async, ready.*\n.*\n +7 +idle +0% +0 +1,234 /)
  expect(stdout).toMatch(/GET \/report\/\\u001b\[2J +52 ms +9\n/)
  await admin.close()
  expect(await command({ adminUrl: url }, ['status'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Cannot reach'),
  })
})

test('heddle profile names the hot function of a loaded server, which loses no request', async () => {
  const server = await start(APP, { adminToken: TOKEN })
  const stop = await bystanders(server, '/crunch')
  const cwd = scratch()
  const { code, stdout } = await command(server, ['profile', '--seconds', '1', '--html', '--out', 'out'], cwd)
  await stop()
  expect(code).toBe(0)
  expect(stdout).toMatch(/Function +Source\n.* crunch +\S*busy-app\.ts:7\n/)
  const files = readdirSync(join(cwd, 'out')).sort()
  expect(files.map((name) => name.replace(/^heddle[-\d]+/, ''))).toEqual([
    'worker-1.cpuprofile',
    'worker-2.cpuprofile',
    '.html',
  ])
  const { nodes, samples, timeDeltas, startTime, endTime } = JSON.parse(
    readFileSync(join(cwd, 'out', files[0]), 'utf8'),
  )
  expect([nodes[0].callFrame.functionName, samples.length]).toEqual(['(root)', timeDeltas.length])
  expect(endTime - startTime).toBeGreaterThan(0.9e6)
  expect(statSync(join(cwd, 'out', files[0])).mode & 0o077).toBe(0)
})

test('a stuck worker is profiled, also if it is replaced meanwhile; one action runs at a time', async () => {
  const server = await start(APP, { adminToken: TOKEN, workers: 1, stuckTimeout: 1500 })
  const stuck = call(server, '/spin')
  await server.logged('spinning')
  const profiling = post(server.adminUrl, 'profile?seconds=2.5')
  await server.logged('admin action')
  for (const action of ACTIONS) expect((await post(server.adminUrl, action)).status).toBe(409)
  expect((await stuck).status).toBe(504)
  const { workers } = await (await profiling).json()
  const hottest = functionTimes(callTree([workers[0].profile])).filter(({ place }) => place.includes('busy-app.ts'))
  expect(hottest[0].name).toBe('spinForever')
})

test('a caller that leaves ends its profile', async () => {
  const server = await start(appFile('export default { fetch() {} }'), { adminToken: TOKEN, workers: 1 })
  const leave = new AbortController()
  const profiling = post(server.adminUrl, 'profile?seconds=120', TOKEN, { signal: leave.signal })
  await server.logged('admin action')
  leave.abort()
  await expect(profiling).rejects.toThrow()
  await eventually(async () => expect((await post(server.adminUrl, 'profile?seconds=0.01')).status).toBe(200))
})

test('heddle heap saves a snapshot, and the pause counts against no timeout', async () => {
  // Large enough that the snapshot outlasts the timeouts.
  const app = appFile(`const rows = Array.from({ length: 150_000 }, (_, id) => ({ id, name: 'row ' + id }))
    rows.push(['needle', 'haystack'].join('-in-the-'))
    export default { fetch: (request) => Response.json({ path: new URL(request.url).pathname, rows: rows.length }) }`)
  const limits = { stuckTimeout: 600, handlerTimeout: 600, queueTimeout: 600 }
  const server = await start(app, { adminToken: TOKEN, workers: 1, ...limits })
  const stop = await bystanders(server)
  const cwd = scratch()
  expect(await command(server, ['heap'], cwd)).toMatchObject({ code: 0 })
  await stop()
  expect(workerIds(server)).toEqual([1])
  const name = readdirSync(cwd).find((each) => each.endsWith('-worker-1.heapsnapshot'))
  const { strings } = JSON.parse(readFileSync(join(cwd, name), 'utf8'))
  expect([strings.includes('needle-in-the-haystack'), strings.some((each) => each.includes(TOKEN))]).toEqual([
    true,
    false,
  ])
  expect(await (await post(server.adminUrl, 'heap?worker=9')).text()).toContain('The ids are 1.')
  expect(await server.logged('admin action failed')).toContain('The ids are 1.')
})

test('a recursion counts once in its total, and idle time not at all', () => {
  const node = (id, functionName, children = []) => ({ id, children, callFrame: { functionName, url: '' } })
  const nodes = [node(1, '(root)', [2, 4]), node(2, 'walk', [3]), node(3, 'walk'), node(4, '(idle)')]
  const profile = { nodes, samples: [2, 3, 4, 4], timeDeltas: [0, 1000, 2000, 9000] }
  expect(functionTimes(callTree([profile, profile]))).toEqual([{ name: 'walk', place: '', self: 6, total: 6 }])
})
