// Decodes a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark.

import { isUtf8 } from 'node:buffer'
import { usageError } from './usage.js'

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be'

/** Without a byte-order mark, the zero half of the first character, which is ASCII in any such file, tells. */
export function encodingOf([first, second]: Buffer): Encoding {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be'
  return 'utf-8'
}

/** Drops the byte-order mark. A legacy code page is refused, since a guess could change a path or a password. */
export function decode(bytes: Buffer, encoding: Encoding, what: string): string {
  const text = new TextDecoder(encoding).decode(bytes)
  const bad = encoding === 'utf-8' && !isUtf8(bytes) ? text.indexOf('\ufffd') : text.indexOf('\0')
  if (bad === -1) return text
  throw usageError(`${what} is not UTF-8 or UTF-16 in line ${lineOf(text, bad)}. Save it as UTF-8.`)
}

export function lineOf(text: string, index: number): number {
  return text.slice(0, index).split(/\r\n?|\n/).length
}
