import { describe, expect, test } from 'vitest'
import { admin, bystanders, call, FETCH_SETUPS, faultyApp } from '../pool/harness.js'
import { heddle, serving } from './heddle.js'

async function serveFaulty(flags = [], options = {}) {
  const app = faultyApp()
  return { app, server: await serving(['serve', app.path, '--workers', '2', ...flags], options) }
}

describe.each(FETCH_SETUPS)('$name', ({ mode }) => {
  test.each(['SIGTERM', 'SIGINT'])('%s drains, flushes the log and exits with 0', async (signal) => {
    const { app, server } = await serveFaulty(['--mode', mode, '--access-log'])
    const held = call(server, '/held?id=held&gate=go')
    await app.noted('began held')
    server.kill(signal)
    await server.logged('shutting down')
    server.kill('SIGHUP')
    expect((await admin(server, '/readyz')).status).toBe(503)
    app.open('go')
    expect((await held).status).toBe(200)
    const { code, stdout, stderr } = await server.ended
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    expect(stdout).toMatch(/"\/held".*goodbye from v1.*goodbye from v1.*"stopped"/s)
  })

  test('SIGHUP reloads, and survives broken code', async () => {
    const { app, server } = await serveFaulty(['--mode', mode])
    const unharmed = await bystanders(server)
    app.save('v2', "throw new Error('broken')")
    server.kill('SIGHUP')
    await server.logged('reload failed')
    expect((await call(server, '/')).version).toBe('v1')
    app.save('v3')
    server.kill('SIGHUP')
    await server.logged('"reloaded"')
    expect((await call(server, '/')).version).toBe('v3')
    await unharmed()
  })
})

test('the drain timeout exits with 1', async () => {
  const { app, server } = await serveFaulty(['--drain-timeout', '200ms'])
  const stuck = call(server, '/?id=stuck&fault=loop')
  await app.noted('began stuck')
  server.kill('SIGTERM')
  expect(await server.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('--drain-timeout') })
  expect((await stuck).status).not.toBe(200)
})

test.each(['--drain-timeout', '--shutdown-delay'])('a second signal cuts a long %s short, with 1', async (flag) => {
  const { app, server } = await serveFaulty([flag, '10m'])
  call(server, '/?id=held&gate=shut')
  await app.noted('began held')
  server.kill('SIGTERM')
  await server.logged('shutting down')
  server.kill('SIGTERM')
  expect(await server.ended).toMatchObject({ code: 1, stdout: expect.stringContaining('second signal') })
})

test('a worker in a native call is replaced, and cannot hold up the exit', async () => {
  const { server } = await serveFaulty(['--workers', '1', '--stuck-timeout', '600ms'])
  expect((await call(server, '/?fault=native')).status).toBe(504)
  expect((await call(server, '/')).status).toBe(200)
  server.kill('SIGTERM')
  expect(await server.ended).toMatchObject({ signal: 'SIGKILL', stderr: expect.stringContaining('native code') })
})

describe('while the app is still loading', () => {
  test.each(['await new Promise(() => {})', 'for (;;);'])('SIGTERM exits with 0 from: %s', async (hang) => {
    const app = faultyApp()
    app.save('v1', `console.log('loading'); ${hang}`)
    const run = heddle(['serve', app.path, '--port', '0', '--workers', '2'])
    await run.logged('loading')
    run.kill('SIGTERM')
    expect(await run.ended).toMatchObject({ code: 0, stderr: '' })
  })

  test('SIGHUP reloads once it has started', async () => {
    const app = faultyApp()
    const wait = "while (!existsSync(import.meta.dirname + '/go.gate')) await new Promise((go) => setTimeout(go, 5))"
    app.save('v1', `import { existsSync } from 'node:fs'; console.log('loading'); ${wait}`)
    const run = heddle(['serve', app.path, '--port', '0', '--workers', '1'])
    await run.logged('loading')
    app.save('v2')
    run.kill('SIGHUP')
    app.open('go')
    await run.logged('"reloaded"')
    expect((await call(JSON.parse(await run.logged('"listening"')), '/')).version).toBe('v2')
  })
})
