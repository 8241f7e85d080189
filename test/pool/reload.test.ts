import { mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { start } from '../support/server.js'
import { atStrength, bystanders, call, eventually, faultyApp, SETUPS, startFaulty, workerIds } from './harness.js'

const versionOf = async (server, path = '/') => (await call(server, path)).version

describe.each(SETUPS)('$name', (setup) => {
  test('new calls get the new code while open ones finish on the old', async () => {
    const { app, server } = await startFaulty(setup)
    const held = call(server, '/?id=held&gate=go')
    await app.noted('began held')
    const unharmed = await bystanders(server)

    app.save('v2')
    await server.reload()
    expect(await versionOf(server)).toBe('v2')
    app.open('go')
    expect(await held).toMatchObject({ status: 200, version: 'v1' })
    await atStrength(server)
    await unharmed()
    expect(app.journal()).toEqual(['began held', 'closed v1', 'closed v1'])
  })

  test('new code that fails to load leaves the old serving, and says why', async () => {
    const { app, server } = await startFaulty(setup)
    const before = workerIds(server)
    const unharmed = await bystanders(server)
    app.save('v2', "throw new Error('no such table')")
    await expect(server.reload()).rejects.toThrow('no such table')
    expect(await server.logged('reload failed')).toContain('no such table')
    expect(await versionOf(server)).toBe('v1')
    expect(await atStrength(server)).toEqual(before)
    expect(server.view.ready).toBe(true)

    app.save('v3')
    await server.reload()
    expect(await versionOf(server)).toBe('v3')
    await unharmed()
  })
})

test.each([
  ['a syntax error', 'const = 1', /SyntaxError|syntax/],
  ['a missing import', "import './gone.js'", /gone\.js/],
  ['process.exit', 'process.exit(3)', /process\.exit\(3\)/],
  ['an uncaught error', "setTimeout(() => { throw new Error('late') }); await new Promise(() => {})", /late/],
])('%s in the new code fails the reload only', async (_, prelude, cause) => {
  const { app, server } = await startFaulty(SETUPS[0], { workers: 1 })
  app.save('v2', prelude)
  await expect(server.reload()).rejects.toThrow(cause)
  expect(await versionOf(server)).toBe('v1')
})

test('reloads leave no threads behind', async () => {
  const threads = []
  const onThread = (thread) => threads.push(thread)
  process.on('worker', onThread)
  onTestFinished(() => void process.off('worker', onThread))
  const { server } = await startFaulty(SETUPS[0])
  await server.reload()
  await server.reload()
  await eventually(() => expect(threads.filter((thread) => thread.threadId !== -1)).toHaveLength(2))
  expect(threads).toHaveLength(6)
})

test('all pools switch, or none does', async () => {
  const [main, other] = [faultyApp(), faultyApp()]
  const server = await start(main.path, { workers: 1, pools: { other: { prefix: '/other', app: other.path } } })
  main.save('v2')
  other.save('v2', "throw new Error('broken')")
  await expect(server.reload()).rejects.toThrow('broken')
  expect([await versionOf(server), await versionOf(server, '/other')]).toEqual(['v1', 'v1'])
})

test('a reload asked for during another picks up the later code', async () => {
  const { app, server } = await startFaulty(SETUPS[0], { workers: 1 })
  app.save('v2', "console.log('loading v2')")
  const first = server.reload()
  await server.logged('loading v2')
  app.save('v3')
  await Promise.all([first, server.reload(), server.reload()])
  expect(await versionOf(server)).toBe('v3')
  await atStrength(server, 1)
})

test('an old worker that does not drain in time is ended, and its client sees that', async () => {
  const { app, server } = await startFaulty(SETUPS[0], { workers: 1, drainTimeout: 200 })
  const stream = call(server, '/?id=stream&stream=1&gate=shut')
  await app.noted('began stream')
  await server.reload()
  expect(await stream).toMatchObject({ status: 200, cut: true })
  expect(await server.logged('worker ended')).toContain('did not drain')
  expect(server.view.ready).toBe(true)
})

test.each(SETUPS.slice(0, 2))('$name: watch follows imports, saves by rename, and a broken save', async ({ mode }) => {
  const app = faultyApp()
  const library = join(app.folder, 'lib', 'library.js')
  mkdirSync(join(app.folder, 'lib'))
  writeFileSync(library, '')
  app.save('v1', "import './lib/library.js'")
  const server = await start(app.path, { mode, watch: true })
  const unharmed = await bystanders(server)

  writeFileSync(`${library}~`, "throw new Error('half typed')")
  renameSync(`${library}~`, library)
  expect(await server.logged('reload failed')).toContain('half typed')
  expect(await versionOf(server)).toBe('v1')

  app.save('v2')
  await eventually(async () => expect(await versionOf(server)).toBe('v2'))
  await unharmed()
})
