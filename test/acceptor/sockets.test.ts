import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { eventually } from '../pool/harness.js'
import { answer, answers, CHUNKED, head, newId, ownServer } from './wire.js'

test('requests pipelined behind an endless one do not hold the workers of a blocking pool', async () => {
  const server = await ownServer({ mode: 'blocking' }, { workers: 3 })
  const id = newId()
  const hog = await server.dial(head(`GET /gated?id=${id}`) + head('GET /large?size=5000000').repeat(15))
  await server.logged(`${id} waiting`)
  await eventually(() => expect(server.view.pools[0].callsInFlight).toBe(3))
  expect((await answer(await server.dial(head('GET /text?id=ok')))).body).toBe('ok')
  await eventually(() => expect(server.view.openCalls()).toHaveLength(1))
  await server.release(id)
  await server.release(id, 2)
  expect((await answers(hog, 16)).map(({ status }) => status)).toEqual([200, ...Array(15).fill(503)])
})

test.runIf(process.platform === 'linux')('the kernel probes the connection of an idle event stream', async () => {
  const server = await ownServer({ mode: 'async' })
  const client = await server.dial(head(`GET /gated?id=${newId()}`))
  const hex = (port) => port.toString(16).toUpperCase().padStart(4, '0')
  const row = new RegExp(`:${hex(server.port)} \\w+:${hex(client.socket.localPort)} 01 \\S+ (\\w+):`)
  // Timer 2 is keep-alive.
  await eventually(() => expect(row.exec(readFileSync('/proc/net/tcp', 'utf8'))[1]).toBe('02'))
})

test('a large chunked body that is refused halfway is told that the connection closes', async () => {
  const server = await ownServer({ mode: 'async' }, { maxBufferedBody: 100_000 })
  const client = await server.dial(head('POST /whole', CHUNKED) + `4000\r\n${'x'.repeat(0x4000)}\r\n`.repeat(8))
  expect(await answer(client)).toMatchObject({ status: 413, headers: { connection: 'close' } })
})
