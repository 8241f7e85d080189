// Deploys that switch a link, or move a folder into place.

import { cpSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { call, eventually } from '../pool/harness.js'
import { ROOT, scratch } from '../support/server.js'
import { serving } from './heddle.js'

/** Answers with its own version, and with that of the working directory as it loaded and as it is now. */
const source = (version) => `import { readFileSync } from 'node:fs'
  const read = () => readFileSync('version', 'utf8')
  const loaded = read()
  export default {
    fetch: (request) => (request.url.endsWith('/crash') ? process.exit(1) : new Response(['${version}', loaded, read()].join())),
  }`

function site() {
  const release = (version, code = source(version)) => ({
    [`${version}/app.js`]: code,
    [`${version}/version`]: version,
    [`${version}/heddle.config.js`]: "export default { app: new URL('app.js', import.meta.url) }",
  })
  const root = scratch({ ...release('v1'), ...release('v2'), ...release('bad', "throw new Error('broken')") })
  const current = join(root, 'current')
  symlinkSync('v1', current)
  return {
    root,
    current,
    /** As after `cd current` in a shell. */
    inside: { cwd: current, env: { PWD: current } },
    switchTo(version) {
      symlinkSync(version, `${current}.new`)
      renameSync(`${current}.new`, current)
    },
    remove: (version) => rmSync(join(root, version), { recursive: true }),
  }
}

const serve = (args, options) => serving(['serve', ...args, '--workers', '1'], options)
const versions = async (server) => (await call(server, '/')).body
const crash = async (server) => expect((await call(server, '/crash')).status).toBe(500)

async function reload(server, outcome = '"reloaded"') {
  server.kill('SIGHUP')
  return server.logged(outcome)
}

test.each([
  ['a relative path from a shell', ({ inside }) => [['app.js'], inside]],
  ['a config file that names the app by its own URL', ({ inside }) => [['--config', 'heddle.config.js'], inside]],
  ['a path through the link, without a shell', ({ current }) => [[join(current, 'app.js')], { cwd: current }]],
])('a reload follows the link, given %s', async (_, command) => {
  const deploy = site()
  const server = await serve(...command(deploy))
  expect(await versions(server)).toBe('v1,v1,v1')
  deploy.switchTo('v2')
  await reload(server)
  expect(await versions(server)).toBe('v2,v2,v2')
  deploy.remove('v1')
  await crash(server)
  expect(await versions(server)).toBe('v2,v2,v2')
})

test.each([
  ['the working directory', (below) => [['../app.js'], { cwd: below, env: { PWD: below } }]],
  ['the config file', (below) => [['--config', join(below, 'heddle.config.js')], {}]],
])('a reload follows a link above %s', async (_, command) => {
  const release = (version) => ({
    [`${version}/app.js`]: `export default { fetch: () => new Response('${version}') }`,
    [`${version}/below/heddle.config.js`]: "export default { app: new URL('../app.js', import.meta.url) }",
  })
  const current = join(scratch({ ...release('v1'), ...release('v2') }), 'current')
  symlinkSync('v1', current)
  const server = await serve(...command(join(current, 'below')))
  rmSync(current)
  symlinkSync('v2', current)
  await reload(server)
  expect(await versions(server)).toBe('v2')
})

test('a path that leaves the link, or a stale PWD, means what it does to the system', async () => {
  const { root } = site()
  mkdirSync(join(root, 'deep'))
  const link = join(root, 'deep/link')
  symlinkSync('../v1', link)
  expect(await versions(await serve(['../v2/app.js'], { cwd: link, env: { PWD: link } }))).toBe('v2,v1,v1')
  expect(await versions(await serve(['app.js'], { cwd: link, env: { PWD: join(root, 'v2') } }))).toBe('v1,v1,v1')
})

test('a reload follows a folder that was moved into place', async () => {
  const { root, remove } = site()
  const server = await serve(['app.js'], { cwd: join(root, 'v1') })
  renameSync(join(root, 'v1'), join(root, 'old'))
  renameSync(join(root, 'v2'), join(root, 'v1'))
  remove('old')
  await reload(server)
  expect(await versions(server)).toBe('v2,v2,v2')
})

test('a replacement runs the release of the last good reload, until that is deleted', async () => {
  const deploy = site()
  const server = await serve(['app.js'], deploy.inside)
  deploy.switchTo('bad')
  await reload(server, 'reload failed')
  expect(await versions(server)).toBe('v1,v1,v1')
  await crash(server)
  expect(await versions(server)).toBe('v1,v1,v1')
  deploy.switchTo('v2')
  deploy.remove('v1')
  await crash(server)
  expect(await versions(server)).toBe('v2,v2,v2')
})

test('files that are missing for a moment end nothing', async () => {
  const { root } = site()
  const server = await serve(['app.js'], { cwd: join(root, 'v1') })
  rmSync(join(root, 'v1/app.js'))
  await crash(server)
  await server.logged('failed to start')
  writeFileSync(join(root, 'v1/app.js'), source('again'))
  await eventually(async () => expect(await versions(server)).toBe('again,v1,v1'))
})

test('it exits with 1 and the cause when no worker can ever start', async () => {
  const ends = async (deploy, options, cause, before = async () => {}) => {
    const server = await serve(['app.js'], options)
    deploy.switchTo('v2')
    await before(server)
    await crash(server)
    expect(await server.ended).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) })
  }
  const [withHeddle, unnamed, emptied] = [site(), site(), site()]
  const copy = join(withHeddle.root, 'v1/node_modules/heddle')
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(copy, name), { recursive: true })
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
  const command = [process.execPath, 'node_modules/heddle/dist/src/cli/main.js']

  await Promise.all([
    ends(withHeddle, { ...withHeddle.inside, command }, /Heddle's own files .* deleted/, async (server) => {
      await reload(server)
      withHeddle.remove('v1')
      expect(await reload(server, 'reload failed')).toContain('Restart the server')
      expect(await versions(server)).toBe('v2,v2,v2')
    }),
    // Nothing tells of the link here: no shell, and a relative path.
    ends(unnamed, { cwd: unnamed.current }, /working directory .* deleted/, async () => unnamed.remove('v1')),
    ends(emptied, emptied.inside, /app\.js has been deleted/, async () => {
      for (const version of ['v1', 'v2']) rmSync(join(emptied.root, version, 'app.js'))
    }),
  ])
})
