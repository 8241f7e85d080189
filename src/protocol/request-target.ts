import { COLON, decimal, equalsIgnoringCase, HOST_NAME, IP_LITERAL, SLASH, skip } from './scan.js'

const ASTERISK = 0x2a
const QUESTION_MARK = 0x3f
const OPEN_BRACKET = 0x5b
const CLOSE_BRACKET = 0x5d
const MAX_PORT = 65535

/** Whether the range is a host with an optional port, and nothing else: no user, no path. */
export function isAuthority(bytes: Buffer, from: number, to: number): boolean {
  let at = skip(HOST_NAME, bytes, from, to)
  if (at === from) {
    if (from === to || bytes[from] !== OPEN_BRACKET) return false
    at = skip(IP_LITERAL, bytes, from + 1, to)
    if (at === from + 1 || at === to || bytes[at++] !== CLOSE_BRACKET) return false
  }
  if (at === to) return true
  if (bytes[at] !== COLON) return false
  if (at + 1 === to) return true
  const port = decimal(bytes, at + 1, to)
  return port >= 0 && port <= MAX_PORT
}

/** Whether the range is a path, an http or https URL, or the `*` of OPTIONS (RFC 9112, section 3.2). */
export function isTarget(method: string, bytes: Buffer, from: number, to: number): boolean {
  if (bytes[from] === SLASH) return true
  if (bytes[from] === ASTERISK) return to === from + 1 && method === 'OPTIONS'
  for (const scheme of ['http://', 'https://']) {
    const start = from + scheme.length
    if (start > to || !equalsIgnoringCase(bytes, from, start, scheme)) continue
    let end = start
    while (end < to && bytes[end] !== SLASH && bytes[end] !== QUESTION_MARK) end++
    return isAuthority(bytes, start, end)
  }
  return false
}
