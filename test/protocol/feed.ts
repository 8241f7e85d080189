import { expect } from 'vitest'
import { type BodyDecoder, ChunkedDecoder, ContentLengthDecoder } from '../../src/protocol/body-decoder.js'
import { HeddleError } from '../../src/protocol/errors.js'
import { splitFields } from '../../src/protocol/fields.js'
import { type ByteSource, SessionInputBuffer } from '../../src/protocol/index.js'
import { RequestHeadParser } from '../../src/protocol/request-head.js'

export const LIMITS = { maxHead: 65536, maxFields: 256, maxTarget: 16384 }

export const bytes = (text: string) => Buffer.from(text, 'latin1')
export const text = (data: Uint8Array) => Buffer.from(data).toString('latin1')
export const withCode = (code: string) => expect.objectContaining({ code })

/** Makes a parser for one message. It is called with each arrival, and gives undefined until it has the message. */
export type Reader<T> = () => (input: SessionInputBuffer) => T | undefined

/** Feeds the pieces as the acceptor does: lent in shared memory that is overwritten afterwards. */
export function feed<T>(reader: Reader<T>, pieces: string[]) {
  const input = new SessionInputBuffer({ bufferSize: 0 })
  const step = reader()
  const slab = Buffer.from(new SharedArrayBuffer(Math.max(0, ...pieces.map((piece) => piece.length)) + 8))
  let value: T | undefined
  try {
    for (const piece of pieces) {
      input.borrow(slab, 3, 3 + slab.write(piece, 3, 'latin1'))
      value ??= step(input)
      input.retain()
      slab.fill('\n')
    }
  } catch (error) {
    if (!(error instanceof HeddleError)) throw error
    return { error: { code: error.code, message: error.message } }
  }
  return value === undefined ? {} : { value, rest: text(input.bytes.subarray(input.start, input.end)) }
}

/** Feeds `message` whole, byte by byte, and with more bytes behind it. All three must agree. */
export function everyWay<T>(reader: Reader<T>, message: string) {
  const whole = feed(reader, [message])
  expect(feed(reader, [...message])).toEqual(whole)
  if (whole.error) {
    expect(feed(reader, [`${message}GET /next`])).toEqual(whole)
    expect(whole.error.message).toMatch(/^[ -~]+$/)
  } else if (whole.value !== undefined) {
    expect(whole.rest).toBe('')
    expect(feed(reader, [`${message}GET /next`])).toEqual({ value: whole.value, rest: 'GET /next' })
  }
  return whole
}

export function bodyReader(makeDecoder: () => BodyDecoder): Reader<{ body: string; trailers: string[] }> {
  return () => {
    const decoder = makeDecoder()
    let body = ''
    return (input) => {
      for (let ready = decoder.next(input); ready !== 0; ready = decoder.next(input)) {
        if (ready === -1) return { body, trailers: decoder.trailers }
        const count = Math.ceil(ready / 2)
        body += input.bytes.toString('latin1', input.start, input.start + count)
        decoder.take(input, count)
      }
      return undefined
    }
  }
}

export function headReader(limits = LIMITS, parser?: RequestHeadParser) {
  return () => {
    const own = parser ?? new RequestHeadParser(limits)
    return (input: SessionInputBuffer) => {
      if (!own.parse(input)) return undefined
      const head = input.bytes.toString('latin1', input.start, input.start + own.length)
      input.consume(own.length)
      const { method, httpMinor, bodyLength, keepAlive, expectsContinue, wantsUpgrade, hasRequestId } = own
      const target = head.slice(own.targetStart, own.targetEnd)
      const fields = splitFields(head)
      return { method, target, httpMinor, fields, bodyLength, keepAlive, expectsContinue, wantsUpgrade, hasRequestId }
    }
  }
}

export function requestReader(limits = LIMITS) {
  return () => {
    const readHead = headReader(limits)()
    let head: ReturnType<typeof readHead>
    let readBody: ReturnType<ReturnType<typeof bodyReader>> | undefined
    return (input: SessionInputBuffer) => {
      head ??= readHead(input)
      if (head === undefined) return undefined
      const { bodyLength } = head
      readBody ??= bodyReader(() =>
        bodyLength < 0 ? new ChunkedDecoder(limits) : new ContentLengthDecoder(bodyLength),
      )()
      const body = readBody(input)
      return body && { ...head, ...body }
    }
  }
}

/** Gives at most one piece for each read, then -1. An empty piece is a read of 0 bytes. */
export function sourceOf(...pieces: string[]): ByteSource & { targets: Uint8Array[] } {
  return {
    targets: [],
    read(target, offset, length) {
      this.targets.push(target)
      const piece = pieces.shift()
      if (piece === undefined) return -1
      if (piece.length > length) pieces.unshift(piece.slice(length))
      target.set(bytes(piece.slice(0, length)), offset)
      return Math.min(piece.length, length)
    },
  }
}
