// Header fields as a flat list, and the Fetch standard's rules for names and values.

/** Name, value, name, value. One character is one byte. Names may be in any case. */
export type Fields = readonly string[]

export const NO_FIELDS: Fields = Object.freeze([])

const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/
const PLAIN_VALUE = /^[!-\xff](?:[\t -\xff]*[!-\xff])?$/
const OUTER_BLANKS = /^[\t\n\r ]+|(?<![\t\n\r ])[\t\n\r ]+$/g
const FORBIDDEN_IN_VALUE = /[\0\n\r\u0100-\uffff]/

/** Both caches hold what an app uses over and over. They start afresh when it uses ever new strings. */
const CACHE_SIZE = 512
const lowerNames = new Map<string, string>()
const typeFields = new Map<string, Fields>()

function remember<T>(cache: Map<string, T>, key: string, value: T): T {
  if (cache.size === CACHE_SIZE) cache.clear()
  cache.set(key, value)
  return value
}

/** The name in lower case. Throws a TypeError unless it is a token. */
export function checkName(name: unknown): string {
  const known = lowerNames.get(name as string)
  if (known !== undefined) return known
  const text = `${name}`
  if (!TOKEN.test(text)) throw new TypeError(`${JSON.stringify(text)} is an invalid header name`)
  return remember(lowerNames, text, text.toLowerCase())
}

/** The value without blanks around it. Throws a TypeError if it cannot be sent. */
export function checkValue(name: string, value: unknown): string {
  const text = `${value}`
  if (PLAIN_VALUE.test(text)) return text
  const trimmed = text.replace(OUTER_BLANKS, '')
  if (FORBIDDEN_IN_VALUE.test(trimmed)) {
    throw new TypeError(`The value of the header "${name}" holds CR, LF, NUL or a character above U+00FF`)
  }
  return trimmed
}

/** A list of just this content type. It is frozen and reused, so that the head writer can remember it. */
export function contentTypeOnly(type: string): Fields {
  return (
    typeFields.get(type) ??
    remember(typeFields, type, Object.freeze(['content-type', checkValue('content-type', type)]))
  )
}

/** Where the next field called `lowerName` is, or -1. */
export function indexOfField(fields: Fields, lowerName: string, from = 0): number {
  for (let i = from; i < fields.length; i += 2) {
    const name = fields[i]
    if (name.length === lowerName.length && (name === lowerName || name.toLowerCase() === lowerName)) return i
  }
  return -1
}

/** All values of one field, joined. */
export function fieldValue(fields: Fields, lowerName: string): string | null {
  let at = indexOfField(fields, lowerName)
  if (at === -1) return null
  let value = fields[at + 1]
  for (at = indexOfField(fields, lowerName, at + 2); at !== -1; at = indexOfField(fields, lowerName, at + 2)) {
    value += (lowerName === 'cookie' ? '; ' : ', ') + fields[at + 1]
  }
  return value
}

export function withoutFields(fields: Fields, lowerNames: readonly string[]): string[] {
  return fields.filter((_, i) => !lowerNames.includes(fields[i & ~1].toLowerCase()))
}

/** `fields`, with `type` as the content type unless they name one. */
export function withDefaultType(fields: Fields, type: string | undefined): Fields {
  if (type === undefined) return fields
  if (fields.length === 0) return contentTypeOnly(type)
  return indexOfField(fields, 'content-type') === -1 ? [...fields, 'content-type', type] : fields
}

/** The order of iteration: by lower-case name, with the values of a name joined, except for `Set-Cookie`. */
export function sortAndCombine(fields: Fields): [string, string][] {
  const pairs: [string, string][] = []
  for (let i = 0; i < fields.length; i += 2) pairs.push([fields[i].toLowerCase(), fields[i + 1]])
  pairs.sort((a, b) => (a[0] < b[0] ? -1 : a[0] > b[0] ? 1 : 0))
  const combined: [string, string][] = []
  for (const pair of pairs) {
    const last = combined.at(-1)
    if (last?.[0] !== pair[0] || pair[0] === 'set-cookie') combined.push(pair)
    else last[1] += (pair[0] === 'cookie' ? '; ' : ', ') + pair[1]
  }
  return combined
}
