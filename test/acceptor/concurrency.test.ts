import { createCipheriv } from 'node:crypto'
import { once } from 'node:events'
import { Agent, request } from 'node:http'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { appFile, start } from '../support/server.js'
import { answer, answers, head, newId, ownServer, VARIANTS } from './wire.js'

describe('bodies cross threads intact and never reach another call', () => {
  // Around the sizes where the way changes: a short copy, an inline body, a rewind, a frame, a window, a whole ring.
  const edge = fc.tuple(
    fc.constantFrom(2, 96, 1 << 15, 1 << 16, 1 << 17, 1 << 20, 3 << 20, 1 << 22),
    fc.integer({ min: -2, max: 2 }),
  )
  const call = fc.record({
    size: fc.oneof(
      edge.map(([size, off]) => size + off),
      fc.nat(2000),
      fc.nat(1_500_000),
    ),
    pieces: fc.integer({ min: 1, max: 40 }),
    chunked: fc.boolean(),
    path: fc.constantFrom('/echo', '/whole'),
    abandon: fc.nat(5).map((roll) => roll === 0),
  })

  /** Bytes that no other call has, at any offset. */
  function unique(size: number) {
    const key = Buffer.alloc(16, newId().padEnd(16))
    return createCipheriv('aes-128-ctr', key, key).update(Buffer.alloc(size))
  }

  test.each([
    ['async', { mode: 'async' }, 'app'],
    ['async with portable I/O', { mode: 'async', portableIo: true }, 'app'],
    ['blocking', { mode: 'blocking' }, 'app'],
    ['a servlet', { mode: 'blocking' }, 'servlet'],
  ])('%s', async (_, variant, app) => {
    const server = await ownServer(variant, { queueTimeout: 0 }, app)
    const agent = new Agent({ keepAlive: true })
    onTestFinished(() => agent.destroy())
    let checked = 0

    async function run({ size, pieces, chunked, path, abandon }) {
      const body = unique(size)
      const headers = chunked ? { 'transfer-encoding': 'chunked' } : { 'content-length': size }
      const outgoing = request(server.url + path, { method: 'POST', agent, headers })
      const step = Math.ceil(size / pieces)
      for (let at = 0; at < size; at += step) outgoing.write(body.subarray(at, at + step))
      const [response] = await once(outgoing.end(), 'response')
      // A call that leaves midway frees its slot while frames for it are still under way.
      if (abandon) return void outgoing.on('error', () => {}).destroy()
      const echoed = Buffer.concat(await response.toArray())
      expect([response.statusCode, echoed.length, echoed.equals(body)]).toEqual([200, size, true])
      checked += size
    }

    const property = fc.asyncProperty(fc.array(call, { minLength: 4, maxLength: 12 }), async (calls) => {
      await Promise.all(calls.map(run))
    })
    await fc.assert(property, { seed: 1, numRuns: 8, endOnFailure: true })
    // Enough to wrap each worker's session buffers several times.
    expect(checked).toBeGreaterThan(24 << 20)
  })
})

test('blocking mode has exactly as many calls running as workers', async () => {
  const server = await ownServer({ mode: 'blocking' }, { workers: 3, queueTimeout: 0 })
  const ids = Array.from({ length: 9 }, newId)
  const clients = await Promise.all(ids.map((id) => server.dial(head(`GET /wait?id=${id}`))))
  const metrics = async () => (await fetch(`${server.adminUrl}/metrics`)).text()
  for (let done = 0; done < ids.length; done++) {
    const started = Math.min(ids.length, done + 3)
    await server.logged(' waiting', started)
    await expect
      .poll(metrics, { timeout: 20_000 })
      .toMatch(new RegExp(`^heddle_queue_length\\S* ${ids.length - started}$`, 'm'))
    expect(ids.filter((id) => server.has(`${id} started`))).toHaveLength(started)
    await server.release((await server.logged(' waiting', done + 1)).match(/call\d+x/)?.[0] ?? '')
  }
  expect((await Promise.all(clients.map(answer))).map(({ body }) => body)).toEqual(ids)
})

test('async mode has 5,000 calls running on two workers', async () => {
  const app = appFile(`
    const channel = new BroadcastChannel('all')
    const opened = new Promise((resolve) => { channel.onmessage = resolve })
    export default { async fetch(request) { console.log('running'); await opened; return new Response(request.url) } }`)
  const server = await start(app, { queueTimeout: 0 })
  // Sixteen to a connection, which keeps the test within a descriptor limit of 1024 for both ends.
  const targets = Array.from({ length: 313 }, (_, client) => Array.from({ length: 16 }, (_, i) => `/${client}/${i}`))
  const clients = await Promise.all(
    targets.map(async (own) => (await rawClient(server)).send(own.map((target) => head(`GET ${target}`)).join(''))),
  )
  await expect
    .poll(() => server.lines.filter((line) => line.includes('running')).length, { timeout: 25_000 })
    .toBe(5008)
  const channel = new BroadcastChannel('all')
  channel.postMessage('go')
  channel.close()
  const responses = await Promise.all(clients.map((client) => answers(client, 16)))
  expect(responses.flat().map(({ body }) => new URL(body).pathname)).toEqual(targets.flat())
})

test.each(VARIANTS.filter(([, { mode }]) => mode === 'async'))(
  '%s: stalled readers hold up nobody',
  async (_, variant) => {
    const server = await ownServer(variant, { workers: 1 })
    const id = newId()
    for (let i = 0; i < (variant.tls ? 20 : 100); i++) (await server.dial(head(`GET /endless?id=${id}`))).socket.pause()
    await server.logged(`${id} started`, variant.tls ? 20 : 100)
    const client = await server.dial(head('GET /large?size=5000000') + head('GET /text?id=ok', 'Connection: close'))
    await client.closed()
    expect((await answers(client, 2)).map(({ body }) => body.length)).toEqual([5_000_000, 2])
    expect([server.has('ran away'), server.has('cancelled')]).toEqual([false, false])
  },
)

test('blocking: a stalled reader holds only its own worker', async () => {
  const server = await ownServer({ mode: 'blocking' })
  const id = newId()
  ;(await server.dial(head(`GET /endless?id=${id}`))).socket.pause()
  await server.logged(`${id} started`)
  const client = await server.dial(head('GET /text?id=ok').repeat(50))
  expect((await answers(client, 50)).map(({ body }) => body)).toEqual(Array(50).fill('ok'))
})

describe.each(['async', 'blocking'])('AsyncLocalStorage in %s mode', (mode) => {
  test.each([
    ['run', 'storage.run(request.url, later)'],
    ['enterWith', 'storage.enterWith(request.url); later()'],
  ])('a call never starts with the store that another set by %s', async (_, body) => {
    const app = appFile(`import { AsyncLocalStorage } from 'node:async_hooks'
      const storage = new AsyncLocalStorage()
      export default (request, response) => {
        const found = storage.getStore() ?? 'nothing'
        const later = () => setTimeout(() => response.end(found), 10)
        ${body}
      }`)
    const server = await start(app, { mode, workers: 1 })
    const ask = (user) => fetch(`${server.url}/${user}`).then((response) => response.text())
    const found = [...(await Promise.all(['a', 'b', 'c', 'd'].map(ask))), await ask('e')]
    expect(found).toEqual(Array(5).fill('nothing'))
  })
})

test('HEAD of an event stream gets its head at flushHeaders, as with node:http', async () => {
  const app = appFile('export default (request, response) => response.flushHeaders()')
  const server = await start(app, { workers: 1, handlerTimeout: '3s' })
  expect((await fetch(server.url, { method: 'HEAD' })).status).toBe(200)
})
