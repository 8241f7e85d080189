import { ParseError } from './parse-error.js'
import {
  COLON,
  CR,
  DIGIT,
  DOT,
  decimal,
  equals,
  isBlank,
  LF,
  SLASH,
  SPACE,
  skip,
  skipBlanks,
  TEXT,
  TOKEN,
  trimEnd,
  VISIBLE,
} from './scan.js'

/**
 * The grammar of single lines. A scan checks `bytes[from, to)` and leaves what it found in the fields, as offsets and
 * numbers, so that the acceptor parses a head without allocating. Read them before the next scan.
 */
export class LineScanner {
  /** The method, or the field name. */
  nameStart = 0
  nameEnd = 0
  /** The target, the reason phrase, or the field value. */
  valueStart = 0
  valueEnd = 0
  major = 0
  minor = 0
  status = 0
  /** Offsets in errors count from here. */
  origin = 0

  constructor(
    readonly protocol: string,
    readonly lenient: boolean,
  ) {}

  /** Gives the offset after the version. */
  version(bytes: Uint8Array, from: number, to: number): number {
    const start = this.lenient ? skipBlanks(bytes, from, to) : from
    if (!this.hasProtocolAt(bytes, start, to)) this.fail(`Expected a version such as ${this.protocol}/1.1`, start)
    const majorStart = start + this.protocol.length + 1
    const dot = skip(DIGIT, bytes, majorStart, to)
    this.major = decimal(bytes, majorStart, dot)
    if (this.major < 0) this.fail('Invalid major version', majorStart)
    if (dot === to || bytes[dot] !== DOT) this.fail('The version lacks its minor number', dot)
    const end = skip(DIGIT, bytes, dot + 1, to)
    this.minor = decimal(bytes, dot + 1, end)
    if (this.minor < 0 || (end < to && !isBlank(bytes[end]))) this.fail('Invalid minor version', dot + 1)
    return end
  }

  /** Whether the protocol's name and a slash stand at `at`. */
  hasProtocolAt(bytes: Uint8Array, at: number, to: number): boolean {
    const slash = at + this.protocol.length
    return slash < to && bytes[slash] === SLASH && equals(bytes, at, slash, this.protocol)
  }

  requestLine(bytes: Uint8Array, from: number, to: number): void {
    const end = this.lenient ? trimEnd(bytes, from, to) : to
    this.nameStart = this.lenient ? skipBlanks(bytes, from, end) : from
    this.nameEnd = skip(TOKEN, bytes, this.nameStart, end)
    if (this.nameEnd === this.nameStart) this.fail('The request line does not start with a method', this.nameStart)
    if (this.nameEnd === end) this.fail('The request line lacks a target and a version', end)
    this.valueStart = this.separator(bytes, this.nameEnd, end, 'Invalid character in the method')
    this.valueEnd = skip(VISIBLE, bytes, this.valueStart, end)
    if (this.valueEnd === end) this.fail('The request line lacks a version', end)
    const version = this.separator(bytes, this.valueEnd, end, 'A character in the target must be percent-encoded')
    const versionEnd = this.version(bytes, version, end)
    if (versionEnd !== end) this.fail('Text after the version', versionEnd)
  }

  statusLine(bytes: Uint8Array, from: number, to: number): void {
    const versionEnd = this.version(bytes, from, to)
    if (versionEnd === to) this.fail('The status line lacks a status code', to)
    const codeStart = this.separator(bytes, versionEnd, to, 'Expected a space after the version')
    const codeEnd = skip(DIGIT, bytes, codeStart, to)
    const separated = codeEnd === to || (this.lenient ? isBlank(bytes[codeEnd]) : bytes[codeEnd] === SPACE)
    if (codeEnd - codeStart !== 3 || !separated) this.fail('The status code is not three digits', codeStart)
    this.status = decimal(bytes, codeStart, codeEnd)
    this.value(bytes, codeEnd, to)
  }

  /** Leaves control bytes in the value to `lineEnd` or `text`, which the caller has run over the line. */
  field(bytes: Uint8Array, from: number, to: number): void {
    this.nameStart = this.lenient ? skipBlanks(bytes, from, to) : from
    this.nameEnd = skip(TOKEN, bytes, this.nameStart, to)
    const colon = this.lenient ? skipBlanks(bytes, this.nameEnd, to) : this.nameEnd
    if (colon === to || bytes[colon] !== COLON || this.nameEnd === this.nameStart) {
      this.fail(this.fieldFault(bytes, colon, to), colon)
    }
    this.value(bytes, colon + 1, to)
  }

  /** Refuses control bytes. */
  text(bytes: Uint8Array, from: number, to: number): void {
    const stop = skip(TEXT, bytes, from, to)
    if (stop !== to) this.failOnControl(bytes, stop)
  }

  /**
   * Finds the end of a line and refuses control bytes, in one pass. Gives the offset of the LF, or -1 if the line does
   * not end before `to`. To go on later, start one byte before `to`: that byte may be a CR.
   */
  lineEnd(bytes: Uint8Array, from: number, to: number): number {
    const stop = skip(TEXT, bytes, from, to)
    if (stop === to) return -1
    if (bytes[stop] === CR) {
      if (stop + 1 === to) return -1
      if (bytes[stop + 1] === LF) return stop + 1
    } else if (bytes[stop] === LF) {
      return stop
    }
    return this.failOnControl(bytes, stop)
  }

  fail(reason: string, at: number): never {
    throw new ParseError(reason, at - this.origin)
  }

  private failOnControl(bytes: Uint8Array, at: number): never {
    return this.fail(bytes[at] === CR ? 'CR without LF' : 'Control byte in a line', at)
  }

  private value(bytes: Uint8Array, from: number, to: number): void {
    this.valueStart = skipBlanks(bytes, from, to)
    this.valueEnd = trimEnd(bytes, this.valueStart, to)
  }

  private separator(bytes: Uint8Array, at: number, to: number, fault: string): number {
    if (!isBlank(bytes[at])) this.fail(fault, at)
    const next = skipBlanks(bytes, at, to)
    if (!this.lenient && (next !== at + 1 || bytes[at] !== SPACE)) this.fail('Expected a single space', at)
    return next
  }

  private fieldFault(bytes: Uint8Array, at: number, to: number): string {
    if (at === to) return 'Header line without a colon'
    if (bytes[at] === COLON) return 'Header line without a name'
    if (!isBlank(bytes[at])) return 'Invalid character in a header name'
    return at === this.nameStart ? 'Folded header line' : 'Blank in a header name or before its colon'
  }
}

/** Where the content of the line that starts at `start` ends, given the offset of its LF. */
export function contentEnd(bytes: Uint8Array, start: number, lf: number): number {
  return lf > start && bytes[lf - 1] === CR ? lf - 1 : lf
}
