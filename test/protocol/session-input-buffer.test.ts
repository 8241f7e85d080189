import { PassThrough } from 'node:stream'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { SessionInputBuffer, type SessionInputBufferOptions } from '../../src/protocol/index.js'
import { bytes, sourceOf, text, withCode } from './feed.js'

describe.each(['ordinary', 'shared'])('in %s memory', (memory) => {
  const create = (options: SessionInputBufferOptions = {}) =>
    new SessionInputBuffer({
      ...options,
      ...(memory === 'shared' ? { buffer: new SharedArrayBuffer(8) } : { bufferSize: 8 }),
    })

  function filled(content: string, options?: SessionInputBufferOptions) {
    const input = create(options)
    input.fill(bytes(content))
    return input
  }

  function bound(pieces: string[], options?: SessionInputBufferOptions) {
    const input = create(options)
    input.bind(sourceOf(...pieces))
    return input
  }

  test('state follows fill, read and clear', () => {
    const input = create()
    const state = () => [input.hasData(), input.length, input.capacity, input.available()]
    const source = sourceOf('abc', '')
    expect(state()).toEqual([false, 0, 8, 8])
    expect([input.fill(source), input.fill(source), input.fill(source)]).toEqual([3, 0, -1])
    expect(input.read()).toBe(97)
    expect(state()).toEqual([true, 2, 8, 6])
    input.clear()
    expect(state()).toEqual([false, 0, 8, 8])
    expect([input.read(), input.read(new Uint8Array(1)), input.metrics.bytesTransferred]).toEqual([-1, 0, 3])
  })

  test('a full buffer grows, into the same kind of memory', () => {
    const input = create()
    const source = sourceOf('0123456789')
    expect([input.fill(source), input.fill(source)]).toEqual([8, 2])
    expect(source.targets[1].buffer instanceof SharedArrayBuffer).toBe(memory === 'shared')
    expect(input.readLine(true)).toBe('0123456789')
  })

  test('room that was read is used again before the buffer grows', () => {
    const input = filled('01234567')
    input.read(new Uint8Array(1))
    expect([input.available(), input.fill(sourceOf('89')), input.capacity]).toEqual([1, 1, 8])
    expect(input.readLine(true)).toBe('12345678')
  })

  test('reads into a buffer, with a maximum or a range', () => {
    const input = filled('abcdefg\xff')
    const target = new Uint8Array(3)
    expect([input.read(target), text(target)]).toEqual([3, 'abc'])
    expect([input.read(target, 1), text(target)]).toEqual([1, 'dbc'])
    expect([input.read(target, 1, 2), text(target)]).toEqual([2, 'def'])
    for (const [offset, length] of [
      [-1, 1],
      [0, 4],
      [3, 1],
      [0, -1],
      [0.5, 1],
    ]) {
      expect(() => input.read(target, offset, length)).toThrow(RangeError)
    }
    expect([input.read(), input.read()]).toEqual([103, 255])
  })

  test('a channel gets bytes of its own, and what it does not take stays', () => {
    const input = filled('abcdef')
    expect(input.read({ write: () => 1 })).toBe(1)
    expect(() => input.read({ write: () => 9 })).toThrow(RangeError)
    const stream = new PassThrough({ highWaterMark: 1 })
    expect([input.read(stream, 2), input.read(stream), input.read(stream)]).toEqual([2, 3, 0])
    input.fill(bytes('XXXXXX'))
    expect(`${stream.read()}${stream.read() ?? ''}`).toBe('bcdef')
  })

  test('lines end at CRLF or LF, and an unfinished one is not consumed', () => {
    const input = filled('a\r\nb\n\r\nc\rd\r\r\nrest')
    expect(Array.from({ length: 5 }, () => input.readLine())).toEqual(['a', 'b', '', 'c\rd\r', null])
    expect([input.length, input.readLine(true), input.readLine(true)]).toEqual([4, 'rest', null])
  })

  test('lines go into a reusable buffer', () => {
    const input = filled('ab\r\n\nlonger\nx')
    const line = new Uint8Array(2)
    expect([input.readLine(line), text(line), input.readLine(line)]).toEqual([2, 'ab', 0])
    expect(() => input.readLine(line)).toThrow(RangeError)
    expect([input.readLine(), input.readLine(line), input.readLine(line, true)]).toEqual(['longer', -1, 1])
  })

  test('the line limit leaves out the ending, and strikes before the line ends', () => {
    const input = filled('abcd\r', { maxLineLength: 4 })
    expect(input.readLine()).toBeNull()
    input.fill(bytes('\nabcde'))
    expect(input.readLine()).toBe('abcd')
    expect(() => input.readLine()).toThrow(withCode('HEDDLE_LINE_TOO_LONG'))

    const endless = create({ maxLineLength: 1000 })
    endless.bind({ read: (target, offset, length) => target.fill(97, offset, offset + length) && length })
    expect(() => endless.readLine()).toThrow(withCode('HEDDLE_LINE_TOO_LONG'))
  })

  test('text is one byte to a character, or decoded strictly', () => {
    expect(filled('\xc3\xa9\x80\n').readLine()).toBe('\xc3\xa9\x80')
    for (const decoder of ['utf-8', new TextDecoder()]) {
      const input = bound(['\xc3', '\xa9\n\xff\nnext\n'], { decoder })
      expect(input.readLine()).toBe('é')
      expect(() => input.readLine()).toThrow(/not valid utf-8/)
      expect(input.readLine()).toBe('next')
    }
  })

  test('readHeaders joins folded lines, waits for the empty line and counts', () => {
    const input = filled('A: 1 \r\n\t2\r\nB: 3\r\n\r', { maxHeaderCount: 2 })
    expect(input.readHeaders()).toBeNull()
    input.fill(bytes('\nbody'))
    expect(input.readHeaders()).toEqual([
      { name: 'A', value: '1 2' },
      { name: 'B', value: '3' },
    ])
    expect(input.length).toBe(4)
    expect(bound([...'A: 1\n\n']).readHeaders()).toEqual([{ name: 'A', value: '1' }])
    expect(bound(['A: 1\nB']).readHeaders()).toBeNull()
    expect(() => filled('A: 1\nB: 2\n', { maxHeaderCount: 1 }).readHeaders()).toThrow(withCode('HEDDLE_HEAD_TOO_LARGE'))
  })

  test('a bound buffer waits for its source, and gives -1 or null at the end', () => {
    expect(create().isBound()).toBe(false)
    expect(() => create().fillBuffer()).toThrow(withCode('HEDDLE_NOT_BOUND'))
    const input = bound(['x', 'a long', '', ' line\r', '\nlast'])
    expect([input.isBound(), input.fillBuffer(), input.read()]).toEqual([true, 1, 120])
    expect([input.readLine(), input.readLine(), input.readLine()]).toEqual(['a long line', 'last', null])
    expect([input.read(), input.read(new Uint8Array(1)), input.fillBuffer()]).toEqual([-1, -1, -1])
    expect(input.read(new Uint8Array(1), 0, 0)).toBe(0)
  })

  test('a read above minChunkLimit skips an empty buffer', () => {
    const input = create({ minChunkLimit: 4 })
    const source = sourceOf('abcdef', 'ghijklmnopq')
    const target = new Uint8Array(20)
    input.bind(source)
    expect([input.read(target, 0, 4), input.read(target, 4, 16), input.read(target, 6, 14)]).toEqual([4, 2, 11])
    expect(source.targets.map((used) => used === target)).toEqual([false, true])
    expect([text(target.subarray(0, 17)), input.metrics.bytesTransferred]).toEqual(['abcdefghijklmnopq', 17])
  })

  test('isDataAvailable hands its timeout to the source', () => {
    const input = create()
    const waits: number[] = []
    input.bind({ ...sourceOf('a'), waitForData: (timeout) => waits.push(timeout) > 1 })
    expect([input.isDataAvailable(5), input.isDataAvailable(0), input.isDataAvailable(7)]).toEqual([false, true, true])
    expect([input.read(), input.isDataAvailable(9)]).toEqual([97, false])
    expect(waits).toEqual([5, 0, 9])
  })

  test('a faulty source is an error, not a hang', () => {
    const input = create()
    expect(() => input.fill({ read: () => 9 })).toThrow(RangeError)
    input.bind({ read: () => 0 })
    expect(() => input.read()).toThrow(withCode('HEDDLE_SOURCE_STALLED'))
  })

  test('any mix of fills and reads keeps the bytes in order', () => {
    const steps = fc.array(fc.oneof(fc.uint8Array({ maxLength: 400, size: 'max' }), fc.nat(400)), { size: 'medium' })
    const property = fc.property(steps, (mix) => {
      const input = create()
      let model = ''
      for (const step of mix) {
        if (typeof step === 'number') {
          const target = new Uint8Array(step)
          expect(text(target.subarray(0, input.read(target)))).toBe(model.slice(0, step))
          model = model.slice(step)
        } else {
          input.fill(step)
          model += text(step)
        }
        expect(input.length).toBe(model.length)
      }
    })
    fc.assert(property, { seed: 1, numRuns: 50 })
  })
})

test('an idle buffer holds no storage, and borrowed memory is never written', () => {
  const input = new SessionInputBuffer({ bufferSize: 0 })
  const lent = bytes('ab....')
  input.borrow(lent, 0, 2)
  expect(input.bytes).toBe(lent)
  input.borrow(bytes('cd'), 0, 2)
  expect([input.readLine(true), text(lent)]).toEqual(['abcd', 'ab....'])
  input.retain()
  expect(input.capacity).toBe(0)
})

test.each([{ bufferSize: -1 }, { maxLineLength: 1.5 }, { decoder: 'no-such-encoding' }])('%j is refused', (options) => {
  expect(() => new SessionInputBuffer(options)).toThrow(RangeError)
})

test('a source is offered all the room that available() reports', () => {
  const input = new SessionInputBuffer(16)
  input.fill(Buffer.from('thirteen long\nx'))
  input.readLine()
  expect(input.available()).toBe(15)
  expect(input.fill({ read: (target, offset, length) => target.fill(0x79, offset, offset + length) && length })).toBe(
    15,
  )
  expect([input.capacity, input.readLine(true)]).toEqual([16, `x${'y'.repeat(15)}`])
})

test('a small copy has memory of its own, and pins no slab of the Buffer pool', () => {
  const input = new SessionInputBuffer()
  const kept = []
  input.fill(Buffer.alloc(100))
  input.read({ write: (bytes) => void kept.push(bytes) })
  expect(kept.map((bytes) => bytes.buffer.byteLength)).toEqual([100])
})
