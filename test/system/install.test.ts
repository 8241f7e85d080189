// The ways in which people get Heddle, each from a copy of the checkout with nothing installed or built.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { serving } from '../cli/heddle.js'
import { ROOT } from '../support/server.js'
import { env, run } from './shell.js'

const TIMEOUT = 600_000
const install = (cwd, ...args) => run(cwd, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args)

function emptyFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'heddle-install-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

async function freshClone() {
  const clone = emptyFolder()
  const listed = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(clone, file))
  }
  await run(clone, 'git', 'init', '--quiet')
  await run(clone, 'git', 'add', '--all')
  await run(clone, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-qm', 'Copy')
  return clone
}

const USER_FILES = {
  'package.json': '{ "type": "module", "private": true }',
  'app.ts': "export default { fetch: (request: Request): Response => new Response('hello ' + request.method) }",
  'tsconfig.json': '{ "compilerOptions": { "module": "nodenext", "strict": true, "types": ["node"] } }',
  'main.ts': `
    import { HttpClient, serve, type ServeOptions } from 'heddle'
    import { BasicLineParser } from 'heddle/protocol'
    // @ts-expect-error: there is no such mode
    export const wrong: ServeOptions = { mode: 'sync' }
    const server = await serve({ app: './app.ts', port: 0, maxBody: '1MiB', logLevel: 'silent' })
    const response = await new HttpClient().call(server.url)
    console.log(await response.text(), typeof BasicLineParser)
    await server.close()`,
}

async function expectToServe(command, cwd) {
  const server = await serving(['serve', 'app.ts'], { command: [command], cwd })
  expect(await (await fetch(server.url)).text()).toBe('hello GET')
  server.kill('SIGTERM')
  expect((await server.ended).code).toBe(0)
}

function userProject() {
  const project = emptyFolder()
  for (const [name, text] of Object.entries(USER_FILES)) writeFileSync(join(project, name), text)
  return project
}

test.each([
  ['npm pack', async (clone) => join(clone, JSON.parse(await run(clone, 'npm', 'pack', '--json'))[0].filename)],
  ['a git URL', (clone) => `git+file://${clone}`],
])('installed from %s, the command and the typed imports work', { timeout: TIMEOUT }, async (_, specOf) => {
  const project = userProject()
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  const tools = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`)
  await install(project, await specOf(await freshClone()), ...tools)
  await expectToServe(join(project, 'node_modules/.bin/heddle'), project)
  await run(project, 'node_modules/.bin/tsc')
  expect(await run(project, process.execPath, 'main.js')).toBe('hello GET function\n')
})

test('installed globally from a git URL, the command works', { timeout: TIMEOUT }, async () => {
  const prefix = emptyFolder()
  // Without --install-links, npm links its temporary clone of a package that needs building, and then deletes that.
  await install(prefix, '--global', '--install-links', '--prefix', prefix, `git+file://${await freshClone()}`)
  await expectToServe(join(prefix, 'bin/heddle'), userProject())
})

test('npm start alone installs, builds and serves, in production too', { timeout: TIMEOUT }, async () => {
  const clone = await freshClone()
  const options = { cwd: clone, env: { ...env, NODE_ENV: 'production', PORT: '0' }, detached: true }
  const npm = spawn('npm', ['start'], { ...options, stdio: ['ignore', 'pipe', 'inherit'] })
  const ended = once(npm, 'close')
  onTestFinished(() => void (npm.stdout.closed || process.kill(-npm.pid, 'SIGKILL')))
  const messages = []
  for await (const line of createInterface(npm.stdout)) {
    const { msg, url } = line.startsWith('{') ? JSON.parse(line) : {}
    if (msg) messages.push(msg)
    if (msg !== 'listening') continue
    expect((await fetch(url)).status).toBe(200)
    // As Ctrl-C does: to the whole group.
    process.kill(-npm.pid, 'SIGINT')
  }
  await ended
  expect(messages.slice(0, 2)).toEqual(['listening', 'shutting down'])
  expect(await run(clone, 'git', 'status', '--porcelain')).toBe('')
})

test('the lockfile names no registry', () => {
  expect(readFileSync(join(ROOT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"')
})
