import { describe, expect, test } from 'vitest'
import { admin, bystanders, call, eventually, FETCH_SETUPS, faultyApp } from '../pool/harness.js'
import { rawClient } from '../support/raw-client.js'
import { serving } from './heddle.js'

const crowdPast = (descriptors, server) =>
  Promise.all(Array.from({ length: descriptors + 20 }, () => rawClient(server)))

describe.each(FETCH_SETUPS)('$name, with few descriptors', ({ mode }) => {
  const serve = (descriptors, ...flags) =>
    serving(['serve', faultyApp().path, '--mode', mode, ...flags], { descriptors })

  test.each([
    [192, 2],
    [512, 10],
  ])('the connection limit for %i answers 503 and leaves room to reload %i workers', async (descriptors, workers) => {
    const server = await serve(descriptors, '--workers', String(workers))
    const unharmed = await bystanders(server)
    const crowd = await crowdPast(descriptors, server)
    expect(await crowd.at(-1).closed()).toMatch(/^HTTP\/1.1 503 .*retry-after/is)
    expect((await admin(server, '/healthz')).status).toBe(200)
    server.kill('SIGHUP')
    await server.logged('"reloaded"')
    await unharmed()
  })

  test('running out of them, even as a worker crashes, does not end the process', async () => {
    const server = await serve(128, '--workers', '2', '--max-connections', '0')
    const unharmed = await bystanders(server)
    const early = await rawClient(server)
    const crowd = await crowdPast(128, server)
    await crowd.at(-1).closed()
    await early.send('GET /?fault=exit HTTP/1.1\r\nHost: a\r\n\r\n').until('HTTP/1.1 500')
    server.kill('SIGHUP')
    await server.logged('reload failed')

    for (const client of crowd) client.socket.destroy()
    await eventually(async () => expect((await call(server, '/')).status).toBe(200))
    await eventually(async () => expect((await admin(server, '/readyz')).status).toBe(200))
    await unharmed()
    server.kill('SIGTERM')
    expect((await server.ended).code).toBe(0)
  })
})
