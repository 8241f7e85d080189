import fc from 'fast-check'
import { expect, test } from 'vitest'
import * as frames from '../../dist/src/channel/frames.js'
import { OUTBOX_OFFSET } from '../../dist/src/channel/worker-memory.js'
import { bystanders, call } from '../pool/harness.js'
import { rawClient } from '../support/raw-client.js'
import { appFile, start } from '../support/server.js'
import { responseOf, stage, until } from './puppet.js'
import { answer, head } from './wire.js'

const { CALL_UPDATE, CREDIT, END, LOG, RELEASE, RESPONSE_DATA, RESPONSE_HEAD, RESPONSE_INTERIM, RESPONSE_WRITTEN } =
  frames
const OK = responseOf('ok')

test.each([
  ['a body before the head', [OK, RESPONSE_DATA, 0, 0]],
  ['an upgrade that nobody asked for', [OK, RESPONSE_HEAD, 0, 101]],
  ['a status that is none', [OK, RESPONSE_HEAD, END | RELEASE, -7]],
  ['a final status as an interim one', [OK, RESPONSE_INTERIM, 0, 200]],
  ['a release without an answer', ['', CALL_UPDATE, RELEASE, 0]],
  ['credit below zero', ['', CREDIT, 0, -1]],
  ['a write without the loan', ['12345678', RESPONSE_WRITTEN, END | RELEASE, 200]],
  ['an unknown type', ['', 15, 0, 0]],
  ['a message that cannot be read', ['{', LOG, END, 0]],
])('%s ends the worker, and its client gets 500', async (_, frame) => {
  const { worker, dial } = await stage()
  const puppet = worker()
  const client = await dial(head('GET /'))
  ;(await puppet.claim()).sendFrame(...frame)
  expect((await answer(client)).status).toBe(500)
  expect(puppet.faults).toHaveLength(1)
})

test('whatever is written over a session buffer’s words costs at most that worker', async () => {
  const { worker, dial, pool, scheduler } = await stage()
  const healthy = worker()
  const bystander = await dial('')
  const word = fc.oneof(
    fc.integer(),
    fc.integer({ min: -2, max: 64 }),
    fc.constantFrom(2 ** 22, 2 ** 22 - 32, 2 ** 31 - 1),
  )
  // The write position, the first frame's header, and the second's.
  const place = fc.oneof(fc.constant(0), fc.integer({ min: 48, max: 55 }), fc.integer({ min: 61, max: 68 }))
  let faults = 0
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(place, word), { minLength: 1, maxLength: 4 }), async (damage) => {
      const puppet = worker()
      const client = await dial(head('GET /victim'))
      const victim = await puppet.claim()
      bystander.text = ''
      bystander.send(head('GET /bystander'))
      const other = await healthy.claim()

      victim.sendFrame('HTTP/1.1 200 OK\r\n\r\n', RESPONSE_HEAD, 0)
      victim.sendFrame('body', RESPONSE_DATA)
      const words = new Int32Array(puppet.link.memory.buffer, OUTBOX_OFFSET)
      for (const [index, value] of damage) words[index] = value
      scheduler.catchUp()

      other.sendFrame(OK)
      expect(await bystander.until('ok')).toBe(OK)
      faults += puppet.faults.length
      pool.detach(puppet.link, false)
      client.socket.destroy()
      await until(() => [scheduler.calls.size, pool.running, pool.waiting]).toEqual([0, 0, 0])
    }),
    { seed: 14, numRuns: 150 },
  )
  expect(healthy.faults).toEqual([])
  expect(faults).toBeGreaterThan(50)
})

test('a real worker whose session buffer is damaged is replaced', async () => {
  const app = appFile(`export default {
    fetch(request) {
      const path = new URL(request.url).pathname
      if (path !== '/damage') return Response.json({ path })
      const { store } = Atomics
      // The next store of the log line is the session buffer's write position.
      Atomics.store = (words, index, value) => {
        Atomics.store = store
        return store(words, index, value - 4096)
      }
      console.log('a line')
      for (;;);
    },
  }`)
  const server = await start(app, { workers: 1, pools: { risky: { prefix: '/damage' } } })
  const unharmed = await bystanders(server)
  expect((await call(server, '/damage')).status).toBe(500)
  expect(await server.logged('worker ended')).toContain('shared memory is damaged')
  expect((await call(server, '/damage/not')).status).toBe(200)
  await unharmed()
})

test('a tunnel whose client does not read, and a flood of interim responses, are no damage', async () => {
  const app = appFile(`import { createServer } from 'node:http'
    export default createServer((_, response) => {
      for (let i = 0; i < 30_000; i++) response.writeProcessing()
      response.end('done')
    }).on('upgrade', (_, socket) => {
      socket.on('error', () => {}).write('HTTP/1.1 101 Switching Protocols\\r\\nConnection: Upgrade\\r\\nUpgrade: a\\r\\n\\r\\n')
      socket.write(Buffer.alloc(64_000_000))
    })`)
  const server = await start(app, { workers: 1 })
  expect((await call(server, '/')).body).toBe('done')
  const client = await rawClient(server)
  client.send(head('GET /', 'Connection: Upgrade', 'Upgrade: a')).socket.pause()
  await until(() => server.view.traffic.heldBytes).toBeGreaterThan(0)
  await server.reload()
  await until(() => server.view.pools[0].workers.length).toBe(1)
  expect(server.lines.filter((line) => line.includes('worker ended'))).toEqual([])
})
