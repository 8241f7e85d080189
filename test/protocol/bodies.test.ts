import { Readable } from 'node:stream'
import { describe, expect, test } from 'vitest'
import { ChunkedDecoder } from '../../src/protocol/body-decoder.js'
import {
  AsyncChunkedInputStream,
  AsyncContentLengthInputStream,
  AsyncIdentityInputStream,
  ChunkedInputStream,
  ContentLengthInputStream,
  IdentityInputStream,
  SessionInputBuffer,
  type SessionInputBufferOptions,
} from '../../src/protocol/index.js'
import { bodyReader, bytes, everyWay, sourceOf, text, withCode } from './feed.js'

describe('chunked decoder', () => {
  const read = (wire: string) =>
    everyWay(
      bodyReader(() => new ChunkedDecoder({ maxHead: 128, maxFields: 2 })),
      wire,
    )

  test.each([
    ['0\r\n\r\n', '', []],
    ['A\r\n0123456789\r\n00b\r\n\r\n0\r\n\r\nabcd\r\n000\r\n\r\n', '0123456789\r\n0\r\n\r\nabcd', []],
    ['1;a;b=c ; d = "e;\\"f"\r\nx\r\n0;last\r\n\r\n', 'x', []],
    ['1\r\nx\r\n0\r\nA: 1\r\nB:\r\n\r\n', 'x', ['A', '1', 'B', '']],
    [`${`40;sig=${'s'.repeat(64)}\r\n${'x'.repeat(64)}\r\n`.repeat(9)}0\r\n\r\n`, 'x'.repeat(576), []],
  ])('decodes case %#', (wire, body, trailers) => expect(read(wire).value).toEqual({ body, trailers }))

  test.each([
    ...['', 'g', '-1', '+1', '0x1', ' 1', '1 ', '1;', '1;a=', '1;a="b', '1;a b', '1;a\rb', '20000000000000'].map(
      (size) => `${size}\r\n`,
    ),
    '1\nx\r\n',
    '1;a="\n"\r\n',
    '1\r\nx\n0',
    '1\r\nxy\r\n',
    '1\r\nx\rx',
    '0\r\n\n',
    '0\r\nA: 1\n',
    '0\r\nA : 1\r\n',
    '0\r\nA: 1\r\n folded\r\n',
    '0'.repeat(200),
    `1;${'e'.repeat(100)}\r\nx\r\n`.repeat(3),
  ])('refuses %j', (wire) => expect(read(wire).error?.code).toBe('HEDDLE_BAD_MESSAGE'))

  test.each(['0\r\nA: 1\r\nB: 2\r\nC: 3\r\n', `0\r\nA: ${'a'.repeat(70)}\r\nB: ${'b'.repeat(70)}`])(
    'bounds trailers %#',
    (wire) => {
      expect(read(wire).error?.code).toBe('HEDDLE_HEAD_TOO_LARGE')
    },
  )
})

describe.each([
  ['blocking', 'whole'],
  ['blocking', 'byte by byte'],
  ['async', 'whole'],
  ['async', 'byte by byte'],
])('%s streams, fed %s', (form, split) => {
  /** Gives a function that opens the next body on one connection. */
  function connection(wire: string, options?: SessionInputBufferOptions) {
    const pieces = split === 'whole' ? [wire] : [...wire]
    const input = new SessionInputBuffer({ minChunkLimit: 4, ...options })
    const source = Readable.from(pieces.map(bytes))
    if (form === 'blocking') input.bind(sourceOf(...pieces))
    return (framing: number | 'chunked' | 'close') => {
      const blocking = form === 'blocking'
      if (framing === 'chunked')
        return blocking ? new ChunkedInputStream(input) : new AsyncChunkedInputStream(input, source)
      if (framing === 'close')
        return blocking ? new IdentityInputStream(input) : new AsyncIdentityInputStream(input, source)
      return blocking
        ? new ContentLengthInputStream(input, framing)
        : new AsyncContentLengthInputStream(input, framing, source)
    }
  }
  type Stream = ReturnType<ReturnType<typeof connection>>

  async function drain(stream: Stream, got: string[] = []) {
    const target = new Uint8Array(64)
    for (let n = await stream.read(target); n !== -1; n = await stream.read(target))
      got.push(text(target.subarray(0, n)))
    return got.join('')
  }

  describe.each([
    [11, 'one\r\ntwo\n\xffz', 'NEXT'],
    ['chunked', '4\r\none\r\r\n7\r\n\ntwo\n\xffz\r\n0\r\n\r\n', 'NEXT'],
    ['close', 'one\r\ntwo\n\xffz', ''],
  ] as const)('framed by %s', (framing, wire, next) => {
    test('read stops at the end of the body', async () => {
      const open = connection(wire + next)
      const body = open(framing)
      expect(await drain(body)).toBe('one\r\ntwo\n\xffz')
      expect([await body.read(), await body.read(new Uint8Array(9)), body.available()]).toEqual([-1, -1, 0])
      expect(await drain(open('close'))).toBe(next)
    })

    test('readLine', async () => {
      const body = connection(`${wire}${next && '\n'}`, { maxLineLength: 3 })(framing)
      for (const line of ['one', 'two', '\xffz', null]) expect(await body.readLine()).toBe(line)
      const limited = connection(wire, { maxLineLength: 2 })(framing)
      await expect(async () => limited.readLine()).rejects.toThrow(withCode('HEDDLE_LINE_TOO_LONG'))
    })

    test('skip stops at the remainder', async () => {
      const body = connection(wire + next)(framing)
      expect([await body.skip(-1), await body.skip(9), await body.read()]).toEqual([0, 9, 255])
      expect([await body.skip(100), await body.skip(1)]).toEqual([1, 0])
    })

    test('close consumes the rest, can be repeated, and ends reading', async () => {
      const open = connection(wire + next)
      const body = open(framing)
      await body.read()
      await body.close()
      await body.close()
      for (const use of [
        () => body.read(),
        () => body.read(new Uint8Array(9)),
        () => body.readLine(),
        () => body.skip(1),
      ]) {
        await expect(async () => use()).rejects.toThrow(withCode('HEDDLE_STREAM_CLOSED'))
      }
      expect(await drain(open('close'))).toBe(next)
    })

    test('a range outside the destination throws', async () => {
      const body = connection(wire)(framing)
      await expect(async () => body.read(new Uint8Array(20), 1, 20)).rejects.toThrow(RangeError)
      expect(await body.read(new Uint8Array(4), 4, 0)).toBe(0)
    })
  })

  test.each([
    [10, 'abc', /3 of 10 bytes/],
    [2 ** 53 - 1, 'abc', /3 of 9007199254740991 bytes/],
    ['chunked', 'a\r\nabc', /3 of at least 10/],
    ['chunked', '3\r\nabc\r\n0\r\n', /3 of at least 3/],
  ] as const)('a source that ends early gives what it had, then both counts: %s %j', async (framing, wire, message) => {
    const body = connection(wire)(framing)
    const got: string[] = []
    await expect(drain(body, got)).rejects.toThrow(message)
    expect(got.join('')).toBe('abc')
    await expect(async () => body.read()).rejects.toThrow(withCode('HEDDLE_BODY_TRUNCATED'))
    await expect(async () => connection(wire)(framing).close()).rejects.toThrow(message)
  })

  test.each([2 ** 53, -1, 1.5, Number.NaN])('the length %d is refused', (length) => {
    expect(() => connection('')(length)).toThrow(RangeError)
  })

  test('trailers, within the header count', async () => {
    const wire = '0\r\nA: 1\r\nB: 2\r\n\r\n'
    const body = connection(wire)('chunked')
    await body.close()
    expect(body.trailers).toEqual([
      { name: 'A', value: '1' },
      { name: 'B', value: '2' },
    ])
    await expect(drain(connection(wire, { maxHeaderCount: 1 })('chunked'))).rejects.toThrow(
      withCode('HEDDLE_HEAD_TOO_LARGE'),
    )
  })
})

test('available counts the buffer and the source, up to the remainder', () => {
  const input = new SessionInputBuffer()
  input.fill(bytes('abc'))
  input.bind({ ...sourceOf(), available: () => 4 })
  expect([2, 5, 50].map((length) => new ContentLengthInputStream(input, length).available())).toEqual([2, 5, 7])
})

test('an empty body never touches its source', () => {
  const input = new SessionInputBuffer()
  const source = sourceOf('next')
  input.bind(source)
  expect([new ContentLengthInputStream(input, 0).read(new Uint8Array(999)), source.targets]).toEqual([-1, []])
})

test('async streams iterate, share a web stream, and order calls that overlap', async () => {
  const input = new SessionInputBuffer()
  const source = Readable.toWeb(Readable.from(['ab', 'cd', 'ef'].map(bytes)))
  const pieces = []
  for await (const piece of new AsyncContentLengthInputStream(input, 3, source)) pieces.push(piece)
  const rest = new AsyncIdentityInputStream(input, source)
  expect(await Promise.all([rest.read(), rest.read(), rest.read(), rest.read()])).toEqual([100, 101, 102, -1])
  expect(pieces.map(text)).toEqual(['ab', 'c'])
})

test('an async source that failed never looks like the end of a body', async () => {
  async function* source() {
    yield bytes('a')
    throw new Error('reset')
  }
  const body = new AsyncIdentityInputStream(new SessionInputBuffer(), source())
  expect(await body.read()).toBe(97)
  await expect(body.read()).rejects.toThrow('reset')
  await expect(body.read()).rejects.toThrow('reset')
})
