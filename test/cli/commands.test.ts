import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { FLAG_LIST, flagOf } from '../../src/config/options.js'
import { call, faultyApp, metric } from '../pool/harness.js'
import { appFile, ROOT } from '../support/server.js'
import { heddle, serving } from './heddle.js'

const APP = import.meta.filename

async function otherServer() {
  const server = createServer((request, response) => response.end(`upstream ${request.url}`))
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

test('--version prints the version', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  expect(await heddle(['--version']).ended).toMatchObject({ code: 0, stdout: `${version}\n` })
})

test('--help lists the commands', async () => {
  const stdout = expect.stringMatching(/serve .*proxy .*bench .*compare .*report /s)
  expect(await heddle(['--help']).ended).toMatchObject({ code: 0, stdout })
})

test.each(['serve', 'proxy'])('%s --help lists every flag', async (command) => {
  const { code, stdout } = await heddle([command, '--help']).ended
  expect(code).toBe(0)
  for (const [name] of FLAG_LIST) expect(stdout).toContain(` ${flagOf(name)} `)
})

test.each([
  [[], /Usage: heddle/],
  [['srve'], /unknown command 'srve'.*Did you mean serve/s],
  [['serve'], /No app to serve/],
  [['serve', 'no-such-app.js'], /no-such-app\.js does not exist/],
  [['serve', APP, '--worker', '2'], /unknown option '--worker'.*--workers/s],
  [['serve', APP, '--max-body', 'lots'], /--max-body must be a size such as .* but is 'lots'/],
  [['serve', APP, '--port'], /--port <port>' argument missing/],
  [['serve', APP, 'extra.js'], /too many arguments/],
  [['proxy'], /missing required argument/],
  [['proxy', 'localhost:8080'], /upstream.*localhost:8080.*http:\/\/127/],
  [['bench'], /missing required argument/],
])('%j is wrong usage', async (args, message) => {
  const { code, stdout, stderr } = await heddle(args).ended
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' })
  expect(stderr).toMatch(message)
  expect(stderr).not.toMatch(/^\s+at /m)
})

test.each([
  ['a wrong export', 'export default 42', [], /exports a number/],
  ['a throw on import', "throw new Error('DATABASE_URL is not set')", [], /DATABASE_URL is not set/],
  ['an exit on import', 'process.exit(0)', [], /process\.exit\(0\)/],
  ['an import that never ends', 'for (;;);', ['--start-timeout', '300ms'], /--start-timeout/],
  ['a servlet in async mode', 'export default { service() {} }', ['--mode', 'async'], /--mode blocking/],
])('%s fails the start, with one message', async (_, source, flags, message) => {
  const { code, stderr } = await heddle(['serve', appFile(source), '--port', '0', '--workers', '2', ...flags]).ended
  expect(code).toBe(1)
  expect(stderr).toMatch(message)
  expect(stderr.match(/^heddle: /gm)).toHaveLength(1)
  expect(stderr).not.toMatch(/^\s+at .*(dist\/|node:)/m)
})

test.each([
  ['--port', '--admin-port'],
  ['--admin-port', '--port'],
])('a %s in use is named with its flag', async (taken, free) => {
  const port = await otherServer()
  const { code, stderr } = await heddle(['serve', faultyApp().path, taken, String(port), free, '0']).ended
  expect(code).toBe(1)
  expect(stderr).toMatch(new RegExp(`^heddle: .*:${port}.* in use.* ${taken}\\.\\n$`))
})

test('flags, variables and the config file all reach the server', async () => {
  const config = join(faultyApp().folder, 'heddle.json')
  writeFileSync(config, JSON.stringify({ app: 'app.js', workers: 5, mode: 'async', accessLog: true }))
  const flags = ['--workers', '1', '--no-access-log', '--routes', '/a/:id', '--routes', '/b/:id']
  const server = await serving(['serve', ...flags], { env: { HEDDLE_CONFIG: config, HEDDLE_MODE: 'blocking' } })
  expect(server.pools).toEqual([{ name: 'default', mode: 'blocking', workers: 1 }])
  for (const path of ['/a/1', '/b/2']) await call(server, path)
  expect(await metric(server, 'heddle_http_requests_total', '/:id"')).toBe(2)
  server.kill('SIGTERM')
  expect((await server.ended).stdout).not.toContain('/a/1')
})

test('proxy passes calls to its upstream', async () => {
  const server = await serving(['proxy', `http://127.0.0.1:${await otherServer()}`, '--workers', '1'])
  expect(await call(server, '/a?b=c')).toMatchObject({ status: 200, body: 'upstream /a?b=c' })
})
