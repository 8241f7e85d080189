import { HeddleError } from '../protocol/errors.js'
import type { Fields } from './call.js'

export function invalidRequest(message: string, cause?: unknown): HeddleError {
  return new HeddleError('HEDDLE_INVALID_REQUEST', message, cause === undefined ? undefined : { cause })
}

export function parseUrl(address: string | URL): URL {
  const url = URL.parse(`${address}`)
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url
  const shown = `${address}`.replace(/\/\/[^/]*@/, '//')
  throw new HeddleError('HEDDLE_INVALID_URL', `${JSON.stringify(shown)} is not an absolute http:// or https:// URL`)
}

/** `fields` must have been checked, by a parser or by `Headers`. */
export function fieldLines(fields: Fields): string {
  let lines = ''
  for (let i = 0; i < fields.length; i += 2) lines += `${fields[i]}: ${fields[i + 1]}\r\n`
  return lines
}

/** The field that frames a body of `length` bytes, where -1 is unknown, and the end of the head. */
export function endOfHead(method: string, length: number): string {
  if (length === -1) return 'Transfer-Encoding: chunked\r\n\r\n'
  const expected = length > 0 || method === 'POST' || method === 'PUT' || method === 'PATCH'
  return expected ? `Content-Length: ${length}\r\n\r\n` : '\r\n'
}

const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY'])

export function isIdempotent(method: string): boolean {
  return IDEMPOTENT.has(method)
}
