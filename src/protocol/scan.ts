// The byte classes of RFC 9110 and the scans over them. Every parser is built on these. They run for each byte of
// each head, so they deal in offsets only and allocate nothing. A `skip` gives the first offset in [from, to) whose
// byte is not of its class, or `to`.

const TAB = 0x09
export const LF = 0x0a
export const CR = 0x0d
export const SPACE = 0x20
export const COMMA = 0x2c
export const DOT = 0x2e
export const SLASH = 0x2f
const ZERO = 0x30
export const COLON = 0x3a

function byteClass(pattern: RegExp): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => Number(pattern.test(String.fromCharCode(byte))))
}

export const TOKEN = byteClass(/[\w!#$%&'*+.^`|~-]/)
/** All but the control bytes, of which only the tab may stand inside a line. */
export const TEXT = byteClass(/[\t -~\x80-\xff]/)
export const VISIBLE = byteClass(/[!-~]/)
export const DIGIT = byteClass(/\d/)
export const HEX_DIGIT = byteClass(/[\da-f]/i)
/** No percent sign: an encoded host could pass a check under one name and be used under another. */
export const HOST_NAME = byteClass(/[\w.~!$&'()*+,;=-]/)
export const IP_LITERAL = byteClass(/[\da-f:.]/i)

export function skip(members: Uint8Array, bytes: Uint8Array, from: number, to: number): number {
  let at = from
  while (at < to && members[bytes[at]] === 1) at++
  return at
}

export function isBlank(byte: number): boolean {
  return byte === SPACE || byte === TAB
}

export function skipBlanks(bytes: Uint8Array, from: number, to: number): number {
  let at = from
  while (at < to && isBlank(bytes[at])) at++
  return at
}

/** Where `[from, to)` ends without its trailing blanks. */
export function trimEnd(bytes: Uint8Array, from: number, to: number): number {
  let at = to
  while (at > from && isBlank(bytes[at - 1])) at--
  return at
}

/** The first offset of `byte`, or `to`. Unlike `indexOf` it never looks past `to`. */
export function find(byte: number, bytes: Uint8Array, from: number, to: number): number {
  let at = from
  while (at < to && bytes[at] !== byte) at++
  return at
}

export function equals(bytes: Uint8Array, from: number, to: number, word: string): boolean {
  if (to - from !== word.length) return false
  for (let i = 0; i < word.length; i++) if (bytes[from + i] !== word.charCodeAt(i)) return false
  return true
}

/** For a range without CR or other controls, and a word of lower-case letters, digits and punctuation below `@`. */
export function equalsIgnoringCase(bytes: Uint8Array, from: number, to: number, word: string): boolean {
  if (to - from !== word.length) return false
  for (let i = 0; i < word.length; i++) if ((bytes[from + i] | 0x20) !== word.charCodeAt(i)) return false
  return true
}

/** The value of a range of plain digits; -1 if it is empty, holds anything else or is above 2^53-1. */
export function decimal(bytes: Uint8Array, from: number, to: number): number {
  if (from === to || skip(DIGIT, bytes, from, to) !== to) return -1
  let value = 0
  for (let at = from; at < to; at++) value = value * 10 + (bytes[at] - ZERO)
  return value > Number.MAX_SAFE_INTEGER ? -1 : value
}

/** The same memory as a `Buffer`. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}
