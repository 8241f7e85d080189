import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { expect, onTestFinished, test } from 'vitest'
import { allocateQueue, QueueReader, QueueWriter } from '../../dist/src/channel/call-queue.js'

const headOf = (number) => `${number}:`.repeat(1 + ((number * 31) % 200))

function push(writer, number, body = '') {
  const head = headOf(number)
  const call = { number, slot: 1, flags: 0, peerAddress: '::1', headLength: head.length, bodyLength: body.length }
  return writer.push(call, Buffer.from(head + body), 0, head.length + body.length)
}

function reap(writer) {
  const claims = []
  writer.reap((call, workerId) => claims.push([call.number, workerId]))
  return claims
}

function queue() {
  const memory = allocateQueue(4096)
  return { memory, writer: new QueueWriter(memory), reader: new QueueReader(memory) }
}

test('a claim gives the oldest call in memory of its own, and names its owner', () => {
  const { writer, reader } = queue()
  push(writer, 1, 'body')
  push(writer, 2)
  expect(reader.claim(7)).toBe(true)
  expect(reader.text).toBe(`::1${headOf(1)}`)
  expect(String(reader.body)).toBe('body')
  expect(reader.body.buffer).not.toBeInstanceOf(SharedArrayBuffer)
  expect(reap(writer)).toEqual([[1, 7]])
  expect(writer.length).toBe(1)
})

test('a call is either withdrawn or claimed, never both', () => {
  const { writer, reader } = queue()
  const first = push(writer, 1)
  const second = push(writer, 2)
  expect(writer.withdraw(first)).toBe(true)
  expect(reader.claim(7)).toBe(true)
  expect(reader.number).toBe(2)
  expect(writer.withdraw(second)).toBe(false)
  expect(reader.claim(7)).toBe(false)
  expect(reap(writer)).toEqual([[2, 7]])
})

test('a full queue takes calls again once some are claimed', () => {
  const { writer, reader } = queue()
  let count = 0
  while (push(writer, count) !== undefined) count++
  writer.askForRoom()
  for (let i = 0; i < 20; i++) reader.claim(1)
  expect([reader.takeRoomRequest(), reader.takeRoomRequest()]).toEqual([true, false])
  expect(reap(writer)).toHaveLength(20)
  expect(push(writer, count)).toBe(count)
})

test('threads that race, and die at any moment, claim each call once and whole', async () => {
  const total = 20_000
  const { memory, writer } = queue()
  const seen = new Int32Array(new SharedArrayBuffer(4 * total))
  const module = new URL('../../dist/src/channel/call-queue.js', import.meta.url).href
  const source = `
    const { workerData: { module, memory, seen, id } } = require('node:worker_threads')
    const headOf = ${headOf}
    import(module).then(({ QueueReader }) => {
      const reader = new QueueReader(memory)
      const pause = new Int32Array(new SharedArrayBuffer(4))
      for (;;) {
        if (!reader.claim(id)) Atomics.wait(pause, 0, 0, 0.1)
        else Atomics.add(seen, reader.number, reader.text === '::1' + headOf(reader.number) ? 1 : 1000)
      }
    })`
  const spawn = (id) => new Worker(source, { eval: true, workerData: { module, memory, seen, id } })
  const workers = [1, 2, 3].map(spawn)
  const stop = async () => void (await Promise.all(workers.map((worker) => worker.terminate())))
  onTestFinished(stop)
  await Promise.all(workers.map((worker) => once(worker, 'online')))

  const claims = []
  for (let pushed = 0; claims.length < total; ) {
    while (pushed < total && push(writer, pushed) !== undefined) {
      if (++pushed % 5000 !== 0) continue
      workers.at(-3).terminate()
      workers.push(spawn(workers.length + 1))
    }
    await new Promise(setImmediate)
    claims.push(...reap(writer))
  }
  await stop()

  expect(claims.map(([number]) => number)).toEqual([...seen.keys()])
  expect(seen.filter((count) => count > 1)).toHaveLength(0)
  // A thread that dies between its claim and its count loses that one call, and the claim still names it.
  const losers = claims.filter(([number]) => seen[number] === 0).map(([, workerId]) => workerId)
  expect(losers).toEqual([...new Set(losers)])
})
