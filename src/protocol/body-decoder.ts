// The three ways a body ends (RFC 9112, sections 6 and 7). A decoder copies nothing: it consumes the framing and says
// how many bytes at the start of the buffer are body.

import { HeddleError } from './errors.js'
import {
  boundedEnd,
  checkCount,
  DEFAULT_HEAD_LIMITS,
  type HeadLimits,
  RESPONSE_HEAD_LIMITS,
  tooLarge,
  tooManyFields,
} from './limits.js'
import { BasicLineParser } from './line-parser.js'
import type { LineScanner } from './line-scanner.js'
import { CR, HEX_DIGIT, LF, skip, trimEnd } from './scan.js'
import type { SessionInputBuffer } from './session-input-buffer.js'

export interface BodyDecoder {
  /** Consumes framing. Gives how many body bytes now lie at `input.start`: 0 for more input, -1 at the body's end. */
  next(input: SessionInputBuffer): number
  /** Consumes `count` of the bytes that `next` announced. */
  take(input: SessionInputBuffer, count: number): void
  /** The source has ended. Throws unless the body may end here. */
  finish(): void
  /** Body bytes still due; -1 if unknown. */
  readonly remaining: number
  /** How many of the coming bytes are known to be body, with no framing between them. They may skip the buffer. */
  readonly span: number
  /** Counts bytes within `span` that skipped the buffer. */
  advance(count: number): void
  /** Name, value, name, value. Complete once `next` gave -1. */
  readonly trailers: string[]
}

abstract class SpanDecoder {
  span = 0
  readonly trailers: string[] = []
  protected received = 0

  take(input: SessionInputBuffer, count: number): void {
    input.consume(count)
    this.advance(count)
  }

  advance(count: number): void {
    this.span -= count
    this.received += count
  }

  protected truncated(expected: string): HeddleError {
    return new HeddleError('HEDDLE_BODY_TRUNCATED', `The body ended after ${this.received} of ${expected} bytes`)
  }
}

export class ContentLengthDecoder extends SpanDecoder implements BodyDecoder {
  constructor(length: number) {
    super()
    this.span = checkCount('The content length', length)
  }

  get remaining(): number {
    return this.span
  }

  next(input: SessionInputBuffer): number {
    return this.span === 0 ? -1 : Math.min(this.span, input.length)
  }

  finish(): void {
    if (this.span > 0) throw this.truncated(`${this.received + this.span}`)
  }
}

export class UntilCloseDecoder extends SpanDecoder implements BodyDecoder {
  override span = Number.POSITIVE_INFINITY
  readonly remaining = -1
  private ended = false

  next(input: SessionInputBuffer): number {
    return this.ended && input.length === 0 ? -1 : input.length
  }

  finish(): void {
    this.ended = true
  }
}

const scanner: LineScanner = BasicLineParser.INSTANCE.scanner

const TOKEN = /[\w!#$%&'*+.^`|~-]+/.source
const QUOTED = /"(?:[^"\\]|\\.)*"/.source
const EXTENSION = new RegExp(`[ \\t]*;[ \\t]*${TOKEN}(?:[ \\t]*=[ \\t]*(?:${TOKEN}|${QUOTED}))?`, 'y')
/** A size line up to this long costs nothing of the allowance for extensions. */
const PLAIN_SIZE_LINE = 18

/** Every line of the framing ends in CRLF: parsers that disagree on a lone LF here can be made to split requests. */
export class ChunkedDecoder extends SpanDecoder implements BodyDecoder {
  private state: 'size' | 'data' | 'trailers' | 'done' = 'size'
  private scanned = 0
  private extensionBytes = 0
  private trailerBytes = 0

  /** `lenient` is for responses: it lets blanks pad a size line. */
  constructor(
    private readonly limits: HeadLimits = DEFAULT_HEAD_LIMITS,
    private readonly lenient = false,
  ) {
    super()
  }

  get remaining(): number {
    return this.state === 'done' ? 0 : -1
  }

  next(input: SessionInputBuffer): number {
    while (this.span === 0) {
      if (this.state === 'done') return -1
      scanner.origin = input.start
      if (input.length === 0 || !this.step(input)) return 0
    }
    return Math.min(this.span, input.length)
  }

  finish(): void {
    if (this.state !== 'done') throw this.truncated(`at least ${this.received + this.span} chunked`)
  }

  private step(input: SessionInputBuffer): boolean {
    if (this.state === 'size') return this.sizeLine(input)
    return this.state === 'data' ? this.dataEnd(input) : this.trailerLine(input)
  }

  private sizeLine(input: SessionInputBuffer): boolean {
    const { bytes, start } = input
    const { maxHead } = this.limits
    const end = this.lineEnd(input, boundedEnd(start, input.end, maxHead))
    if (end === -1) {
      if (maxHead > 0 && input.length >= maxHead) scanner.fail('The chunk size line is too long', start + maxHead)
      return false
    }
    const digitsEnd = skip(HEX_DIGIT, bytes, start, end)
    let size = 0
    for (let at = start; at < digitsEnd; at++) size = size * 16 + (bytes[at] & 0xf) + (bytes[at] > 0x39 ? 9 : 0)
    const textEnd = this.lenient ? trimEnd(bytes, digitsEnd, end) : end
    if (digitsEnd === start || (digitsEnd < textEnd && !areExtensions(bytes.toString('latin1', digitsEnd, textEnd)))) {
      scanner.fail('Invalid chunk size or extension', digitsEnd)
    }
    if (size > Number.MAX_SAFE_INTEGER - this.received) scanner.fail('The chunk size is above 2^53-1', start)
    // The allowance grows with the body, so a signature on each chunk passes, but not padding that evades its limit.
    this.extensionBytes += Math.max(0, end - start - PLAIN_SIZE_LINE)
    if (maxHead > 0 && this.extensionBytes > maxHead + this.received) {
      scanner.fail('Chunk extensions outweigh the body', digitsEnd)
    }
    input.consume(end + 2 - start)
    this.span = size
    this.state = size === 0 ? 'trailers' : 'data'
    return true
  }

  private dataEnd(input: SessionInputBuffer): boolean {
    const { bytes, start, length } = input
    if (bytes[start] !== CR || (length > 1 && bytes[start + 1] !== LF)) {
      scanner.fail('Chunk data is not followed by CRLF', start)
    }
    if (length < 2) return false
    input.consume(2)
    this.state = 'size'
    return true
  }

  private trailerLine(input: SessionInputBuffer): boolean {
    const { bytes, start } = input
    const { maxHead, maxFields } = this.limits
    const end = this.lineEnd(input, boundedEnd(start - this.trailerBytes, input.end, maxHead))
    if (end === -1) {
      if (maxHead > 0 && this.trailerBytes + input.length >= maxHead) throw tooLarge('trailer section', maxHead)
      return false
    }
    if (end === start) {
      this.state = 'done'
    } else {
      if (maxFields > 0 && this.trailers.length === 2 * maxFields) throw tooManyFields(maxFields)
      scanner.field(bytes, start, end)
      this.trailers.push(
        bytes.toString('latin1', start, scanner.nameEnd),
        bytes.toString('latin1', scanner.valueStart, scanner.valueEnd),
      )
    }
    this.trailerBytes += end + 2 - start
    input.consume(end + 2 - start)
    return true
  }

  /** The offset of the CRLF that ends the first line, or -1 if there is none before `to`. */
  private lineEnd({ bytes, start, rules }: SessionInputBuffer, to: number): number {
    const lf = scanner.lineEnd(bytes, start + this.scanned, to)
    rules.checkLineLength((lf === -1 ? to : lf) - 1 - start)
    if (lf === -1) {
      this.scanned = Math.max(0, to - 1 - start)
      return -1
    }
    if (lf === start || bytes[lf - 1] !== CR) scanner.fail('A line of chunk framing must end in CRLF', lf)
    this.scanned = 0
    return lf - 1
  }
}

/** The decoder for a response body of the length that `responseFraming` gave. */
export function responseDecoder(bodyLength: number): BodyDecoder {
  if (bodyLength >= 0) return new ContentLengthDecoder(bodyLength)
  return bodyLength === -1 ? new ChunkedDecoder(RESPONSE_HEAD_LIMITS, true) : new UntilCloseDecoder()
}

function areExtensions(text: string): boolean {
  EXTENSION.lastIndex = 0
  while (EXTENSION.lastIndex < text.length) if (!EXTENSION.test(text)) return false
  return true
}
