// The rules of a request head (RFC 9112). Whatever two parsers could frame differently is refused:
// - lines end in CRLF or LF and hold no other control byte but the tab; no field is folded or has a blank in its name
// - HTTP/1.1 has exactly one Host; HTTP/1.0 has at most one
// - the body is framed by Content-Length, in plain digits that agree, or by the chunked coding alone, never by both
// Faults are found in the order of the bytes, so a head gives the same result however it is split.

import { HeddleError } from './errors.js'
import { boundedEnd, type HeadLimits, tooLarge, tooManyFields } from './limits.js'
import { BasicLineParser } from './line-parser.js'
import { contentEnd, type LineScanner } from './line-scanner.js'
import { isAuthority, isTarget } from './request-target.js'
import { COMMA, decimal, equals, equalsIgnoringCase, find, skipBlanks, trimEnd } from './scan.js'
import type { SessionInputBuffer } from './session-input-buffer.js'

export interface RequestLimits extends HeadLimits {
  readonly maxTarget: number
}

const USUAL_METHODS = ['GET', 'POST', 'PUT', 'HEAD', 'DELETE', 'PATCH', 'OPTIONS']
const MAX_EMPTY_LINES = 8
/** What a request line may hold besides its target. */
const REQUEST_LINE_SLACK = 64

// What the fields so far have said.
const HOST = 1 << 0
const LENGTH = 1 << 1
const TRANSFER_ENCODING = 1 << 2
const CHUNKED = 1 << 3
const UNKNOWN_CODING = 1 << 4
const CLOSE = 1 << 5
const KEEP_ALIVE = 1 << 6
const CONNECTION_UPGRADE = 1 << 7
const UPGRADE = 1 << 8
const CONTINUE = 1 << 9
const UNKNOWN_EXPECTATION = 1 << 10
const REQUEST_ID = 1 << 11

const scanner: LineScanner = BasicLineParser.INSTANCE.scanner

/** Checks the request heads of one connection and notes what the acceptor needs. The fields stay bytes. */
export class RequestHeadParser {
  length = 0
  method = ''
  /** Counted from the head's first byte. */
  targetStart = 0
  targetEnd = 0
  httpMinor = 1
  /** 0 for none, -1 for chunked. */
  bodyLength = 0
  keepAlive = false
  expectsContinue = false
  wantsUpgrade = false
  hasRequestId = false

  // Offsets count from the head's first byte, because the buffer may move it between two calls.
  private lineStart = 0
  private scanned = 0
  private emptyLines = 0
  private fieldCount = 0
  private seen = 0

  constructor(private readonly limits: RequestLimits) {}

  /**
   * True once a whole valid head lies at `input.start`. The caller consumes its `length` bytes; only empty lines before
   * it are consumed here. After an error the connection is of no further use.
   */
  parse(input: SessionInputBuffer): boolean {
    if (this.lineStart === 0 && !this.findRequestLine(input)) return false
    const { bytes, start } = input
    const { maxHead } = this.limits
    const end = boundedEnd(start, input.end, maxHead)
    scanner.origin = start
    let line = start + this.lineStart
    for (
      let lf = scanner.lineEnd(bytes, start + this.scanned, end);
      lf !== -1;
      lf = scanner.lineEnd(bytes, line, end)
    ) {
      const lineEnd = contentEnd(bytes, line, lf)
      if (lineEnd === line) {
        this.complete(start, lf + 1)
        return true
      }
      this.field(bytes, line, lineEnd)
      line = lf + 1
    }
    if (end - start === maxHead) throw tooLarge('request head', maxHead)
    this.lineStart = line - start
    this.scanned = Math.max(line, end - 1) - start
    return false
  }

  private findRequestLine(input: SessionInputBuffer): boolean {
    const { maxHead, maxTarget } = this.limits
    const maxLine = maxTarget > 0 ? maxTarget + REQUEST_LINE_SLACK : 0
    while (input.end > input.start) {
      const { bytes, start } = input
      const end = boundedEnd(start, boundedEnd(start, input.end, maxHead), maxLine)
      scanner.origin = start
      const lf = scanner.lineEnd(bytes, start + this.scanned, end)
      if (lf === -1) {
        if (end - start === maxLine) throw this.targetTooLong()
        if (end - start === maxHead) throw tooLarge('request head', maxHead)
        this.scanned = end - 1 - start
        return false
      }
      const lineEnd = contentEnd(bytes, start, lf)
      if (lineEnd > start) {
        this.requestLine(bytes, start, lineEnd)
        this.lineStart = this.scanned = lf + 1 - start
        return true
      }
      if (++this.emptyLines > MAX_EMPTY_LINES) scanner.fail('Too many empty lines before the request line', start)
      this.scanned = 0
      input.consume(lf + 1 - start)
    }
    return false
  }

  private requestLine(bytes: Buffer, start: number, end: number): void {
    scanner.requestLine(bytes, start, end)
    const { valueStart, valueEnd } = scanner
    if (end - valueEnd !== ' HTTP/1.1'.length) scanner.fail('Each version number must be one digit', valueEnd + 1)
    if (scanner.major !== 1) {
      throw new HeddleError('HEDDLE_UNSUPPORTED_VERSION', 'Only HTTP/1.0 and HTTP/1.1 are supported')
    }
    if (this.limits.maxTarget > 0 && valueEnd - valueStart > this.limits.maxTarget) throw this.targetTooLong()
    this.method = methodOf(bytes, start, scanner.nameEnd)
    if (this.method === 'CONNECT') throw new HeddleError('HEDDLE_NOT_IMPLEMENTED', 'CONNECT is not supported')
    if (!isTarget(this.method, bytes, valueStart, valueEnd)) {
      scanner.fail('The target must be a path, an http or https URL, or * for OPTIONS', valueStart)
    }
    this.targetStart = valueStart - start
    this.targetEnd = valueEnd - start
    this.httpMinor = scanner.minor === 0 ? 0 : 1
    this.bodyLength = 0
  }

  private field(bytes: Buffer, start: number, end: number): void {
    const { maxFields } = this.limits
    if (++this.fieldCount > maxFields && maxFields > 0) throw tooManyFields(maxFields)
    scanner.field(bytes, start, end)
    const { nameEnd, valueStart, valueEnd } = scanner
    // The length of the name rules out most fields without a comparison.
    switch (nameEnd - start) {
      case 4:
        if (equalsIgnoringCase(bytes, start, nameEnd, 'host')) this.host(bytes, valueStart, valueEnd)
        break
      case 6:
        if (equalsIgnoringCase(bytes, start, nameEnd, 'expect')) this.list(bytes, valueStart, valueEnd, expectation)
        break
      case 7:
        if (valueEnd > valueStart && equalsIgnoringCase(bytes, start, nameEnd, 'upgrade')) this.seen |= UPGRADE
        break
      case 10:
        if (equalsIgnoringCase(bytes, start, nameEnd, 'connection')) this.list(bytes, valueStart, valueEnd, option)
        break
      case 12:
        if (equalsIgnoringCase(bytes, start, nameEnd, 'x-request-id')) this.seen |= REQUEST_ID
        break
      case 14:
        if (equalsIgnoringCase(bytes, start, nameEnd, 'content-length')) this.contentLength(bytes, valueStart, valueEnd)
        break
      case 17:
        if (equalsIgnoringCase(bytes, start, nameEnd, 'transfer-encoding')) {
          this.seen |= TRANSFER_ENCODING
          this.list(bytes, valueStart, valueEnd, coding)
        }
    }
  }

  private host(bytes: Buffer, from: number, to: number): void {
    if (this.seen & HOST) scanner.fail('More than one Host field', from)
    if (to > from && !isAuthority(bytes, from, to)) scanner.fail('Host is not a host with an optional port', from)
    this.seen |= HOST
  }

  private contentLength(bytes: Buffer, from: number, to: number): void {
    const length = decimal(bytes, from, to)
    if (length < 0) scanner.fail('Content-Length must be plain digits, at most 2^53-1', from)
    if (this.seen & LENGTH && length !== this.bodyLength) scanner.fail('Content-Length fields disagree', from)
    this.bodyLength = length
    this.seen |= LENGTH
  }

  private list(bytes: Buffer, from: number, to: number, meaning: MemberMeaning): void {
    for (let at = from; at < to; ) {
      const comma = find(COMMA, bytes, at, to)
      const start = skipBlanks(bytes, at, comma)
      if (start < comma) this.seen |= meaning(bytes, start, trimEnd(bytes, start, comma), this.seen)
      at = comma + 1
    }
  }

  private complete(start: number, end: number): void {
    const { seen } = this
    const modern = this.httpMinor === 1
    if (modern && !(seen & HOST)) scanner.fail('HTTP/1.1 needs a Host field', end)
    if (seen & TRANSFER_ENCODING) {
      if (seen & LENGTH) scanner.fail('Both Content-Length and Transfer-Encoding', end)
      if (!modern) scanner.fail('Transfer-Encoding in HTTP/1.0', end)
      if (seen & UNKNOWN_CODING) {
        throw new HeddleError('HEDDLE_NOT_IMPLEMENTED', 'The only supported transfer coding is chunked')
      }
      if (!(seen & CHUNKED)) scanner.fail('Empty Transfer-Encoding', end)
      this.bodyLength = -1
    }
    if (seen & UNKNOWN_EXPECTATION) {
      throw new HeddleError('HEDDLE_UNKNOWN_EXPECTATION', 'The only supported expectation is 100-continue')
    }
    this.length = end - start
    this.keepAlive = !(seen & CLOSE) && (modern || (seen & KEEP_ALIVE) !== 0)
    this.expectsContinue = modern && (seen & CONTINUE) !== 0
    this.wantsUpgrade = modern && (seen & UPGRADE) !== 0 && (seen & CONNECTION_UPGRADE) !== 0
    this.hasRequestId = (seen & REQUEST_ID) !== 0
    this.lineStart = this.scanned = this.emptyLines = this.fieldCount = this.seen = 0
  }

  private targetTooLong(): HeddleError {
    return new HeddleError('HEDDLE_TARGET_TOO_LONG', `The request target is longer than ${this.limits.maxTarget} bytes`)
  }
}

function methodOf(bytes: Buffer, from: number, to: number): string {
  for (let i = 0; i < USUAL_METHODS.length; i++) if (equals(bytes, from, to, USUAL_METHODS[i])) return USUAL_METHODS[i]
  return bytes.toString('latin1', from, to)
}

/** What one member of a comma-separated value adds to `seen`. */
type MemberMeaning = (bytes: Buffer, from: number, to: number, seen: number) => number

function option(bytes: Buffer, from: number, to: number): number {
  if (equalsIgnoringCase(bytes, from, to, 'keep-alive')) return KEEP_ALIVE
  if (equalsIgnoringCase(bytes, from, to, 'close')) return CLOSE
  return equalsIgnoringCase(bytes, from, to, 'upgrade') ? CONNECTION_UPGRADE : 0
}

function expectation(bytes: Buffer, from: number, to: number): number {
  return equalsIgnoringCase(bytes, from, to, '100-continue') ? CONTINUE : UNKNOWN_EXPECTATION
}

function coding(bytes: Buffer, from: number, to: number, seen: number): number {
  if (seen & CHUNKED) scanner.fail('The chunked coding must come last, and once', from)
  return equalsIgnoringCase(bytes, from, to, 'chunked') ? CHUNKED : UNKNOWN_CODING
}
