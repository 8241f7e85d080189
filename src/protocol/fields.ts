// Header fields as text, one character to a byte. A `head` here has already passed RequestHeadParser: every field line
// has a colon right after its name, none is folded, and lines end in CRLF or LF.

import { COLON, CR, isBlank, TEXT, TOKEN } from './scan.js'

function consistsOf(members: Uint8Array, text: string): boolean {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code > 0xff || members[code] === 0) return false
  }
  return true
}

/** Whether `text` may be a method or a field name. */
export function isToken(text: string): boolean {
  return text.length > 0 && consistsOf(TOKEN, text)
}

/** Whether `text` may be a field value or a reason phrase. */
export function isFieldValue(text: string): boolean {
  return consistsOf(TEXT, text)
}

/** `String.trim` would also take the byte 0xA0, which can be the end of a UTF-8 sequence. */
function trimmed(text: string, from: number, to: number): string {
  let start = from
  let end = to
  while (end > start && (text.charCodeAt(end - 1) === CR || isBlank(text.charCodeAt(end - 1)))) end--
  while (start < end && isBlank(text.charCodeAt(start))) start++
  return text.slice(start, end)
}

function lineEnd(head: string, from: number): number {
  const lf = head.indexOf('\n', from)
  return lf === -1 ? head.length : lf
}

/** Name, value, name, value. */
export function splitFields(head: string): string[] {
  const fields: string[] = []
  for (let start = lineEnd(head, 0) + 1; start < head.length; ) {
    const colon = head.indexOf(':', start)
    if (colon === -1) break
    const end = lineEnd(head, colon)
    fields.push(head.slice(start, colon), trimmed(head, colon + 1, end))
    start = end + 1
  }
  return fields
}

function hasNameAt(head: string, start: number, lowerName: string): boolean {
  for (let i = 0; i < lowerName.length; i++) {
    const code = head.charCodeAt(start + i)
    const lower = code >= 0x41 && code <= 0x5a ? code | 0x20 : code
    if (lower !== lowerName.charCodeAt(i) || TOKEN[code] !== 1) return false
  }
  return true
}

/** The values of one field, joined with a comma. */
export function findField(head: string, lowerName: string): string | undefined {
  let found: string | undefined
  for (let start = lineEnd(head, 0) + 1; start + lowerName.length < head.length; ) {
    const colon = start + lowerName.length
    const end = lineEnd(head, start)
    if (head.charCodeAt(colon) === COLON && hasNameAt(head, start, lowerName)) {
      const value = trimmed(head, colon + 1, end)
      found = found === undefined ? value : `${found}, ${value}`
    }
    start = end + 1
  }
  return found
}

/** The members of a comma-separated value, in lower case. Empty ones are kept. */
export function listMembers(value: string): string[] {
  return value.split(',').map((member) => trimmed(member, 0, member.length).toLowerCase())
}
