// Response heads are read leniently: extra blanks, folded lines and empty lines before the status line all pass.
// Their framing is not: a length in doubt is an error, since the connection may serve another call.

import { HeddleError } from './errors.js'
import { listMembers } from './fields.js'
import { boundedEnd, type HeadLimits, RESPONSE_HEAD_LIMITS, tooLarge, tooManyFields } from './limits.js'
import { LENIENT_PARSER } from './line-parser.js'
import { contentEnd, type LineScanner } from './line-scanner.js'
import { isBlank, skipBlanks, trimEnd } from './scan.js'
import type { SessionInputBuffer } from './session-input-buffer.js'

export interface ResponseHead {
  httpMinor: number
  status: number
  reason: string
  /** Name, value, name, value. */
  fields: string[]
}

export interface ResponseFraming {
  /** -1 for chunked, -2 for a body that ends with the connection. */
  bodyLength: number
  keepAlive: boolean
}

const scanner: LineScanner = LENIENT_PARSER.scanner

/** Reads the response heads of one connection, a line at a time as they arrive. */
export class ResponseHeadParser {
  private head: ResponseHead | undefined
  /** Bytes of this head consumed so far, empty lines before it included. */
  private size = 0
  private scanned = 0

  constructor(private readonly limits: HeadLimits = RESPONSE_HEAD_LIMITS) {}

  /** Consumes every whole line up to the end of the head, and gives the head once that is reached. */
  parse(input: SessionInputBuffer): ResponseHead | undefined {
    const { maxHead } = this.limits
    for (;;) {
      const { bytes, start } = input
      const origin = start - this.size
      const end = boundedEnd(origin, input.end, maxHead)
      scanner.origin = origin
      const lf = scanner.lineEnd(bytes, start + this.scanned, end)
      if (lf === -1) {
        if (maxHead > 0 && end - origin === maxHead) throw tooLarge('response head', maxHead)
        this.scanned = Math.max(0, end - 1 - start)
        return undefined
      }
      const { head } = this
      const lineEnd = contentEnd(bytes, start, lf)
      if (head === undefined) this.statusLine(bytes, start, lineEnd)
      else if (lineEnd > start) this.field(head.fields, bytes, start, lineEnd)
      this.scanned = 0
      this.size += lf + 1 - start
      input.consume(lf + 1 - start)
      if (head !== undefined && lineEnd === start) {
        this.head = undefined
        this.size = 0
        return head
      }
    }
  }

  private statusLine(bytes: Buffer, start: number, end: number): void {
    if (skipBlanks(bytes, start, end) === end) return
    scanner.statusLine(bytes, start, end)
    if (scanner.major !== 1) throw new HeddleError('HEDDLE_UNSUPPORTED_VERSION', 'The response is not HTTP/1.x')
    if (scanner.status < 100) scanner.fail('Status code below 100', start)
    const reason = bytes.toString('latin1', scanner.valueStart, scanner.valueEnd)
    this.head = { httpMinor: Math.min(scanner.minor, 1), status: scanner.status, reason, fields: [] }
  }

  private field(fields: string[], bytes: Buffer, start: number, end: number): void {
    if (isBlank(bytes[start])) {
      // With no field to continue, the line is ignored (RFC 9112, section 2.2).
      const from = skipBlanks(bytes, start, end)
      if (fields.length === 0 || from === end) return
      const last = fields.length - 1
      fields[last] += (fields[last] === '' ? '' : ' ') + bytes.toString('latin1', from, trimEnd(bytes, from, end))
      return
    }
    const { maxFields } = this.limits
    if (maxFields > 0 && fields.length === 2 * maxFields) throw tooManyFields(maxFields)
    scanner.field(bytes, start, end)
    fields.push(
      bytes.toString('latin1', start, scanner.nameEnd),
      bytes.toString('latin1', scanner.valueStart, scanner.valueEnd),
    )
  }
}

/** How the body after `head` ends, and whether the connection outlives it (RFC 9112, sections 6.3 and 9.3). */
export function responseFraming(head: ResponseHead, requestMethod: string): ResponseFraming {
  const { fields, status } = head
  const options = membersOf(fields, 'connection')
  const keepAlive = !options.includes('close') && (head.httpMinor === 1 || options.includes('keep-alive'))
  if (status === 101 || (requestMethod === 'CONNECT' && status >= 200 && status < 300)) {
    return { bodyLength: 0, keepAlive: false }
  }
  if (requestMethod === 'HEAD' || status < 200 || status === 204 || status === 304) return { bodyLength: 0, keepAlive }

  const lengths = membersOf(fields, 'content-length')
  const codings = membersOf(fields, 'transfer-encoding')
  if (codings.length > 0) {
    if (lengths.length > 0) throw badFraming('both Content-Length and Transfer-Encoding')
    if (head.httpMinor === 0) throw badFraming('Transfer-Encoding in HTTP/1.0')
    // Transfer-Encoding is not forwarded, so a coding left on the body would pass for the content itself.
    const named = codings.filter((coding) => coding !== '')
    const applied = named.filter((coding) => coding !== 'identity').join()
    if (applied === 'chunked' && named.at(-1) !== 'chunked') throw badFraming('a transfer coding after chunked')
    if (applied === 'chunked') return { bodyLength: -1, keepAlive }
    if (applied !== '') throw badFraming('a transfer coding other than chunked')
  }
  if (lengths.length === 0) return { bodyLength: -2, keepAlive: false }
  const bodyLength = Number(lengths[0])
  if (
    !Number.isSafeInteger(bodyLength) ||
    !lengths.every((text) => /^\d+$/.test(text) && Number(text) === bodyLength)
  ) {
    throw badFraming('an invalid Content-Length')
  }
  return { bodyLength, keepAlive }
}

function membersOf(fields: readonly string[], lowerName: string): string[] {
  const members: string[] = []
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i].length === lowerName.length && fields[i].toLowerCase() === lowerName) {
      for (const member of listMembers(fields[i + 1])) members.push(member)
    }
  }
  return members
}

function badFraming(fault: string): HeddleError {
  return new HeddleError('HEDDLE_BAD_MESSAGE', `The response has ${fault}`)
}
