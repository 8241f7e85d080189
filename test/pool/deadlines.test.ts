import { setTimeout as delay } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { atStrength, bystanders, call, eventually, FETCH_SETUPS, SETUPS, startFaulty, workerIds } from './harness.js'

const LIMIT = 500

test.each(FETCH_SETUPS)('$name: the handler timeout gives 504 and the signal, and spares the worker', async (setup) => {
  const { app, server } = await startFaulty(setup, { handlerTimeout: LIMIT })
  const before = workerIds(server)
  const unharmed = await bystanders(server)
  expect((await call(server, '/slow?id=slow&fault=never')).status).toBe(504)
  await app.noted('aborted slow')
  expect(JSON.parse(await server.logged('handler timed out'))).toMatchObject({ path: '/slow' })
  await unharmed()
  await eventually(() => expect(server.view.openCalls()).toEqual([]))
  expect(workerIds(server)).toEqual(before)
})

test.each([
  { ...SETUPS[1], fault: 'loop' },
  { ...SETUPS[2], fault: 'never' },
])('$name: a call past its deadline loses the worker that it will not let go', async ({ fault, ...setup }) => {
  const { server } = await startFaulty(setup, { handlerTimeout: LIMIT, stuckTimeout: 0 })
  const unharmed = await bystanders(server)
  expect((await call(server, `/slow?fault=${fault}`)).status).toBe(504)
  expect(JSON.parse(await server.logged('worker ended'))).toMatchObject({
    reason: 'deadline',
    calls: [{ path: '/slow' }],
  })
  await atStrength(server)
  await unharmed()
})

test.each(SETUPS.slice(1))('$name: a call whose client has left still meets its deadline', async (setup) => {
  const { app, server } = await startFaulty(setup, { workers: 1, handlerTimeout: LIMIT, stuckTimeout: 0 })
  const client = (await rawClient(server)).send('GET /?id=left&fault=never HTTP/1.1\r\nHost: a\r\n\r\n')
  await app.noted('began left')
  client.socket.resetAndDestroy()
  expect((await call(server, '/')).status).toBe(200)
})

describe.each(SETUPS)('$name', (setup) => {
  test('waiting for a slow sender or reader is neither a timeout nor being stuck', async () => {
    const { app, server } = await startFaulty(setup, { workers: 3, handlerTimeout: LIMIT, stuckTimeout: LIMIT })
    const before = workerIds(server)
    const size = 16 * 2 ** 20
    const sender = (await rawClient(server)).send('POST /?id=up HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\n\r\nab')
    const download = await fetch(`${server.url}/?stream=${size}`)
    await app.noted('began up')
    const unharmed = await bystanders(server)
    // Time itself is the subject here: both clients stand still for well over both limits.
    await delay(LIMIT * 2.5)
    expect(server.view.openCalls().map((open) => open.target)).toContain(`/?stream=${size}`)

    expect(await sender.send('cd').until('got abcd')).toMatch(/^HTTP\/1.1 200/)
    expect((await download.arrayBuffer()).byteLength).toBe('first '.length + size)
    await unharmed()
    expect(workerIds(server)).toEqual(before)
  })
})
