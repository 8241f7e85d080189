import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { FrameReader, FrameWriter, presetRing, ringBytes } from '../../dist/src/channel/frame-ring.js'

const CAPACITY = 1024
const NEAR_WRAPS = [0, 2 ** 31 - 2000, 2 ** 32 - 2000]

function ringAt(position) {
  const memory = new SharedArrayBuffer(ringBytes(CAPACITY))
  presetRing(memory, 0, position)
  return { memory, writer: new FrameWriter(memory, 0, CAPACITY), reader: new FrameReader(memory, 0, CAPACITY) }
}

function readAll(reader) {
  const frames = []
  reader.refresh()
  while (reader.next()) frames.push([reader.serial, Buffer.from(reader.bytes.subarray(reader.start, reader.end))])
  return frames
}

test.each(NEAR_WRAPS)('frames of any size come out as they went in, from position %d', (position) => {
  const payloads = fc.array(fc.uint8Array({ maxLength: CAPACITY / 2 - 32, size: 'max' }), { minLength: 30 })
  fc.assert(
    fc.property(payloads, (sent) => {
      const { writer, reader } = ringAt(position)
      const received = []
      for (const [serial, payload] of sent.entries()) {
        if (writer.reserve(payload.length) < 0) {
          received.push(...readAll(reader))
          expect(reader.release()).toBe(true)
        }
        writer.bytes.set(payload, writer.reserve(payload.length))
        writer.commit(1, 0, 0, serial, payload.length)
      }
      received.push(...readAll(reader))
      reader.release()
      expect(received).toEqual(sent.map((payload, serial) => [serial, Buffer.from(payload)]))
      expect(writer.used).toBe(0)
    }),
    { seed: 7, numRuns: 20 },
  )
})

test('a frame that is filled but not committed is invisible', () => {
  const { writer, reader } = ringAt(0)
  writer.bytes.write('half', writer.reserve(4))
  expect(readAll(reader)).toEqual([])
})

test('a release that frees nothing still keeps the writer from waiting in vain', () => {
  const { writer, reader } = ringAt(0)
  while (writer.reserve(100) >= 0) writer.commit(1, 0, 0, 0, 100)
  reader.release()
  const wait = vi.spyOn(Atomics, 'wait')
  writer.waitForRoom(1)
  expect(wait).toHaveLastReturnedWith('not-equal')
  wait.mockRestore()
})

test('a frame that can never fit is refused', () => {
  expect(() => ringAt(0).writer.reserve(CAPACITY)).toThrow(RangeError)
})

test.each(NEAR_WRAPS)('a blocked writer on another thread loses nothing, from position %d', async (position) => {
  const { memory, reader } = ringAt(position)
  const module = new URL('../../dist/src/channel/frame-ring.js', import.meta.url).href
  const source = `
    const { workerData: { module, memory } } = require('node:worker_threads')
    import(module).then(({ FrameWriter }) => {
      const writer = new FrameWriter(memory, 0, ${CAPACITY})
      for (let serial = 0; serial < 1000; serial++) {
        const length = (serial * 37) % 400
        let offset
        while ((offset = writer.reserve(length)) < 0) writer.waitForRoom(Infinity)
        writer.bytes.fill(serial & 255, offset, offset + length)
        writer.commit(1, 0, 0, serial, length)
      }
    })`
  const exited = once(new Worker(source, { eval: true, workerData: { module, memory } }), 'exit')
  const received = []
  while (received.length < 1000) {
    received.push(...readAll(reader))
    reader.release()
    await new Promise(setImmediate)
  }
  await exited
  const isWrong = ([serial, bytes], i) => serial !== i || !bytes.equals(Buffer.alloc((i * 37) % 400, i & 255))
  expect(received.filter(isWrong)).toEqual([])
})

test.each([-8, 1.5, Number.NaN, 17])('a length of %d is never published where 16 bytes were reserved', (length) => {
  const { writer } = ringAt(0)
  if (length !== 17) expect(() => writer.reserve(length)).toThrow(RangeError)
  writer.reserve(16)
  expect(() => writer.commit(1, 0, 0, 0, length)).toThrow(RangeError)
  expect(writer.used).toBe(0)
})
