import { isToken } from './fields.js'
import { LineScanner } from './line-scanner.js'
import { ParseError } from './parse-error.js'
import { ParserCursor } from './parser-cursor.js'
import { asBuffer, skipBlanks, trimEnd } from './scan.js'

export interface ProtocolVersion {
  readonly protocol: string
  readonly major: number
  readonly minor: number
}

export interface RequestLine {
  readonly method: string
  /** The request target, as sent. */
  readonly uri: string
  readonly protocolVersion: ProtocolVersion
}

export interface StatusLine {
  readonly protocolVersion: ProtocolVersion
  readonly statusCode: number
  /** Empty when the line has none. */
  readonly reasonPhrase: string
}

export interface Header {
  readonly name: string
  readonly value: string
}

/**
 * Parses single lines, given without their line ending. A method reads from the cursor's position to its upper bound
 * (the whole buffer without a cursor) and moves the cursor past what it parsed. A failure throws `ParseError` and
 * leaves the cursor alone.
 */
export interface LineParser {
  parseRequestLine(buffer: Uint8Array, cursor?: ParserCursor): RequestLine
  parseStatusLine(buffer: Uint8Array, cursor?: ParserCursor): StatusLine
  parseProtocolVersion(buffer: Uint8Array, cursor?: ParserCursor): ProtocolVersion
  /** Guesses whether a version stands at the cursor or ends the line. Never moves the cursor. */
  hasProtocolVersion(buffer: Uint8Array, cursor?: ParserCursor): boolean
  /** Continuation lines must have been joined. */
  parseHeader(buffer: Uint8Array, cursor?: ParserCursor): Header
}

export interface LineParserOptions {
  /** Tolerate extra blanks between and around tokens. */
  readonly lenient?: boolean
}

/** The shortest text after a protocol's name: `/1.1`. */
const VERSION_LENGTH = 4

/**
 * Holds nothing between calls, so one instance serves any number of connections.
 *
 * @example
 * BasicLineParser.parseRequestLine('GET /a HTTP/1.1').uri // '/a'
 * new BasicLineParser('RTSP', { lenient: true }).parseStatusLine(bytes, new ParserCursor(0, bytes.length))
 */
export class BasicLineParser implements LineParser {
  static readonly INSTANCE: BasicLineParser = new BasicLineParser()

  /** @internal The head parsers use the offsets that it finds, and make no strings of them. */
  readonly scanner: LineScanner

  constructor(protocol?: string, options?: LineParserOptions)
  constructor(options: LineParserOptions)
  constructor(first: string | LineParserOptions = 'HTTP', second: LineParserOptions = {}) {
    const [protocol, options] = typeof first === 'string' ? [first, second] : ['HTTP', first]
    if (!isToken(protocol)) throw new TypeError('The protocol name must be a token such as HTTP or RTSP')
    this.scanner = new LineScanner(protocol, options.lenient ?? false)
  }

  static parseRequestLine(line: string, parser: LineParser = BasicLineParser.INSTANCE): RequestLine {
    return parser.parseRequestLine(bytesOf(line))
  }

  static parseStatusLine(line: string, parser: LineParser = BasicLineParser.INSTANCE): StatusLine {
    return parser.parseStatusLine(bytesOf(line))
  }

  static parseProtocolVersion(text: string, parser: LineParser = BasicLineParser.INSTANCE): ProtocolVersion {
    return parser.parseProtocolVersion(bytesOf(text))
  }

  static hasProtocolVersion(line: string, parser: LineParser = BasicLineParser.INSTANCE): boolean {
    return parser.hasProtocolVersion(Buffer.from(line))
  }

  static parseHeader(line: string, parser: LineParser = BasicLineParser.INSTANCE): Header {
    return parser.parseHeader(bytesOf(line))
  }

  get protocol(): string {
    return this.scanner.protocol
  }

  parseRequestLine(buffer: Uint8Array, cursor: ParserCursor = whole(buffer)): RequestLine {
    this.#begin(buffer, cursor).requestLine(buffer, cursor.pos, cursor.upperBound)
    cursor.updatePos(cursor.upperBound)
    return { method: this.#name(buffer), uri: this.#value(buffer), protocolVersion: this.#version() }
  }

  parseStatusLine(buffer: Uint8Array, cursor: ParserCursor = whole(buffer)): StatusLine {
    const scanner = this.#begin(buffer, cursor)
    scanner.text(buffer, cursor.pos, cursor.upperBound)
    scanner.statusLine(buffer, cursor.pos, cursor.upperBound)
    cursor.updatePos(cursor.upperBound)
    return { protocolVersion: this.#version(), statusCode: scanner.status, reasonPhrase: this.#value(buffer) }
  }

  parseProtocolVersion(buffer: Uint8Array, cursor: ParserCursor = whole(buffer)): ProtocolVersion {
    cursor.updatePos(this.#begin(buffer, cursor).version(buffer, cursor.pos, cursor.upperBound))
    return this.#version()
  }

  hasProtocolVersion(buffer: Uint8Array, cursor: ParserCursor = whole(buffer)): boolean {
    const scanner = this.#begin(buffer, cursor)
    const start = skipBlanks(buffer, cursor.pos, cursor.upperBound)
    const end = trimEnd(buffer, start, cursor.upperBound)
    const last = end - this.protocol.length - VERSION_LENGTH
    return last >= start && (scanner.hasProtocolAt(buffer, start, end) || scanner.hasProtocolAt(buffer, last, end))
  }

  parseHeader(buffer: Uint8Array, cursor: ParserCursor = whole(buffer)): Header {
    const scanner = this.#begin(buffer, cursor)
    scanner.text(buffer, cursor.pos, cursor.upperBound)
    scanner.field(buffer, cursor.pos, cursor.upperBound)
    cursor.updatePos(cursor.upperBound)
    return { name: this.#name(buffer), value: this.#value(buffer) }
  }

  #begin(buffer: Uint8Array, cursor: ParserCursor): LineScanner {
    if (!(buffer instanceof Uint8Array)) throw new TypeError('Expected a Uint8Array; the static methods take strings')
    if (cursor.upperBound > buffer.length) {
      throw new RangeError(`The cursor ends at ${cursor.upperBound}, past the buffer's ${buffer.length} bytes`)
    }
    this.scanner.origin = 0
    return this.scanner
  }

  #name(buffer: Uint8Array): string {
    return asBuffer(buffer).toString('latin1', this.scanner.nameStart, this.scanner.nameEnd)
  }

  #value(buffer: Uint8Array): string {
    return asBuffer(buffer).toString('latin1', this.scanner.valueStart, this.scanner.valueEnd)
  }

  #version(): ProtocolVersion {
    return { protocol: this.protocol, major: this.scanner.major, minor: this.scanner.minor }
  }
}

/** What the client reads responses with. */
export const LENIENT_PARSER = new BasicLineParser({ lenient: true })

function whole(buffer: Uint8Array): ParserCursor {
  return new ParserCursor(0, buffer.length)
}

function bytesOf(text: string): Buffer {
  // Encoding would keep the low byte only, and could turn such a character into a colon or a line break.
  const wide = text.search(/[\u0100-\uffff]/)
  if (wide !== -1) throw new ParseError('Character that does not fit in one byte', wide)
  return Buffer.from(text, 'latin1')
}
