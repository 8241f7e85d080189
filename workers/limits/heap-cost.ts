// Estimates, from above, of the heap that a body takes once it is decoded. The figures are those of 64-bit V8.

import { isAscii } from 'node:buffer'
import { MIMEType } from 'node:util'
import type { Decoding } from '../../src/message/read-limits.js'

/** No body takes more than this for each of its bytes. */
export const MOST_PER_BYTE = 128

const SLOT = 8
const OBJECT = 56
const ARRAY = 48
const STRING = 24
const NUMBER = 16
/** A hidden class with its descriptors and transition, or an entry of a hash table. */
const NEW_KEY = 160
/** The first new key of an object has those before it copied. */
const COPIED_KEY = 32
/** A key that is an index can bring an array of up to 36 slots. */
const INDEX_KEY = 320
/** V8 keeps an object with this many keys as a hash table, and forgets shapes past a number somewhat above this. */
const MOST_FAST_KEYS = 128
const MOST_SHAPES = 1024

const FORM_ENTRY = 128
/** A `File` with its `Blob` and its native handle. */
const FORM_PART = 4096
/** Node builds some strings a character at a time, which costs a node of a rope for each. */
const ROPE = 40

const [QUOTE, PERCENT, AMPERSAND, PLUS, COMMA, DOT, COLON, BACKSLASH] = Buffer.from('"%&+,.:\\')
const [OPEN_ARRAY, OPEN_OBJECT, CLOSE_OBJECT, ZERO, NINE, MINUS, EXPONENT] = Buffer.from('[{}09-e')
/** The lines in the head of a file, as browsers and HTTP libraries write them. Any other part counts as text. */
const NAMES_FILE =
  /^content-disposition: form-data; name=("[^"\\]*"|[\w.-]+); filename=("[^"\\]+"|[\w.-]+)(; filename\*=utf-8''[\w.%-]+)?$/i
/** Not base64, which Node decodes by way of a string. */
const DESCRIBES_FILE = /^content-(type: .*|length: \d+|transfer-encoding: (binary|8bit))$/i

export function heapCost(bytes: Buffer, as: Decoding, type: string | null | undefined): number {
  if (as === 'form')
    return /^\s*multipart\//i.test(type ?? '') ? multipartCost(bytes, type ?? '') : urlEncodedCost(bytes)
  // Frameworks such as Hono read JSON as text, and parse it themselves.
  return textCost(bytes) + (as === 'json' || opensJson(bytes) ? jsonCost(bytes) : 0)
}

function textCost(bytes: Buffer): number {
  return isAscii(bytes) ? bytes.length : 2 * bytes.length
}

function opensJson(bytes: Buffer): boolean {
  // Past blanks and a byte order mark.
  const first = bytes.find((byte) => byte > 0x20 && byte < 0x80)
  return first === OPEN_ARRAY || first === OPEN_OBJECT
}

/** Rows that repeat their keys share a hidden class, and cost a fraction of what ever new keys do. */
function jsonCost(bytes: Buffer): number {
  const width = isAscii(bytes) && !bytes.includes('\\u') ? 1 : 2
  // A shape is a hash of an object's keys so far. The seed keeps a client from making shapes that look alike.
  const seed = (Math.random() * 2 ** 30) | 0
  const shapes = new Set<number>()
  const outer: number[] = []
  let shape = seed
  let keys = 0
  let wasNew = false
  let cost = 0
  let plainDigits = 0
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]
    if (byte === QUOTE) {
      const start = at + 1
      for (at = start; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++
      const stringCost = STRING + width * (at - start)
      let next = at + 1
      while (bytes[next] <= 0x20) next++
      if (bytes[next] !== COLON) {
        cost += stringCost
      } else if (bytes[start] <= NINE || bytes[start] === BACKSLASH) {
        cost += INDEX_KEY + stringCost
      } else {
        for (let i = start; i <= at; i++) shape = Math.imul(shape ^ (shape >>> 15) ^ bytes[i], 0x2c1b3c6d) >> 1
        if (++keys === MOST_FAST_KEYS) cost += keys * NEW_KEY
        const isNew = keys >= MOST_FAST_KEYS || !shapes.has(shape)
        if (isNew) cost += NEW_KEY + stringCost + (wasNew ? 0 : COPIED_KEY * Math.min(keys, MOST_FAST_KEYS))
        wasNew = isNew
        if (shapes.size < MOST_SHAPES) shapes.add(shape)
        // A field that has once held a fraction keeps every number in a box.
        if (bytes[next + 1] !== QUOTE) cost += NUMBER
      }
    } else if (byte === OPEN_OBJECT) {
      cost += OBJECT + SLOT
      // Deeper than this nothing is kept, and every key counts as new.
      if (outer.length < MOST_SHAPES) outer.push(shape, keys)
      shape = seed
      keys = outer.length < MOST_SHAPES ? 0 : MOST_FAST_KEYS
    } else if (byte === CLOSE_OBJECT) {
      keys = outer.pop() ?? MOST_FAST_KEYS
      shape = outer.pop() ?? seed
      wasNew = false
    } else if (byte === OPEN_ARRAY) {
      cost += ARRAY + SLOT
    } else if (byte === COMMA) {
      cost += SLOT
      plainDigits = 0
    } else if (byte >= ZERO && byte <= NINE) {
      if (++plainDigits === 10) cost += NUMBER
    } else if (byte === DOT || byte === MINUS || (byte | 0x20) === EXPONENT) {
      cost += NUMBER
    }
  }
  return cost
}

function urlEncodedCost(bytes: Buffer): number {
  let cost = 3 * textCost(bytes)
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]
    if (byte === AMPERSAND) cost += FORM_ENTRY
    else if (byte === PLUS) cost += 2 * ROPE
    else if (byte === PERCENT) cost += SLOT
  }
  return cost
}

/** The content of a file stays outside the heap. */
function multipartCost(bytes: Buffer, type: string): number {
  const boundary = new MIMEType(type).params.get('boundary')
  if (!boundary) return 0
  let cost = 0
  for (let start = 0; start < bytes.length; ) {
    const found = bytes.indexOf(`--${boundary}`, start + 1, 'latin1')
    const part = bytes.subarray(start, found === -1 ? bytes.length : found)
    const blank = part.indexOf('\r\n\r\n')
    const head = part.subarray(0, blank === -1 ? part.length : blank)
    const isFile = head.length < FORM_PART && isFileHead(head.toString('latin1'))
    cost += FORM_PART + ROPE * head.length + (isFile ? 0 : 2 * textCost(part))
    start += part.length
  }
  return cost
}

function isFileHead(head: string): boolean {
  const [delimiter, ...lines] = head.split('\r\n')
  const others = lines.filter((line) => !DESCRIBES_FILE.test(line))
  return !/[\r\n]/.test(delimiter) && others.length === 1 && NAMES_FILE.test(others[0])
}
