import type { InspectOptions } from 'node:util'
import {
  checkName,
  checkValue,
  contentTypeOnly,
  type Fields,
  fieldValue,
  indexOfField,
  NO_FIELDS,
  sortAndCombine,
} from './fields.js'
import { describe, INSPECT } from './inspect.js'
import { linkToGlobals, standIn } from './natives.js'

export type HeadersInit = NonNullable<ResponseInit['headers']>

/** A received head, which can find one field without splitting them all. */
export interface LazyFields {
  readonly fields: Fields
  field(lowerName: string): string | undefined
}

const FIELDS = Symbol.for('heddle.fields')

/** Light headers on a list that is valid already, or on a head. The list is copied before the first change. */
export let wrapFields: (fields: Fields, head?: LazyFields, immutable?: boolean) => LightHeaders
export let isImmutable: (headers: LightHeaders) => boolean

/** The standard `Headers`, on a flat list that goes to the wire as it is. */
export class LightHeaders {
  #list: Fields
  /** Whether nobody else holds `#list`. */
  #owned = false
  /** Stands in for `#list` until more than single values are asked for. */
  #head: LazyFields | undefined
  #sorted: [string, string][] | undefined
  #immutable = false

  static {
    wrapFields = (fields, head, immutable = false) => {
      const headers = new LightHeaders()
      headers.#list = fields
      headers.#head = head
      headers.#immutable = immutable
      return headers
    }
    isImmutable = (headers) => headers.#immutable
  }

  constructor(init?: HeadersInit) {
    this.#list = toFields(init)
  }

  get(name: string): string | null {
    const lowerName = checkName(name)
    // Cookies are joined with a semicolon, which the head does not know.
    if (this.#head !== undefined && lowerName !== 'cookie') return this.#head.field(lowerName) ?? null
    return fieldValue(this.#read(), lowerName)
  }

  has(name: string): boolean {
    const lowerName = checkName(name)
    if (this.#head !== undefined) return this.#head.field(lowerName) !== undefined
    return indexOfField(this.#list, lowerName) !== -1
  }

  getSetCookie(): string[] {
    const list = this.#read()
    return list.filter((_, i) => i % 2 === 1 && list[i - 1].toLowerCase() === 'set-cookie')
  }

  append(name: string, value: string): void {
    const lowerName = checkName(name)
    const checked = checkValue(lowerName, value)
    this.#edit().push(lowerName, checked)
  }

  set(name: string, value: string): void {
    const lowerName = checkName(name)
    const checked = checkValue(lowerName, value)
    const list = this.#edit()
    const at = indexOfField(list, lowerName)
    if (at === -1) {
      list.push(lowerName, checked)
    } else {
      list[at + 1] = checked
      remove(list, lowerName, at + 2)
    }
  }

  delete(name: string): void {
    const lowerName = checkName(name)
    remove(this.#edit(), lowerName, 0)
  }

  // Iteration is live, as the standard says: each step looks at the headers as they are then.
  *#entries(): IterableIterator<[string, string]> {
    for (let i = 0; i < this.#pairs().length; i++) yield [...this.#pairs()[i]]
  }

  entries(): IterableIterator<[string, string]> {
    return this.#entries()
  }

  *keys(): IterableIterator<string> {
    for (const [name] of this.#entries()) yield name
  }

  *values(): IterableIterator<string> {
    for (const [, value] of this.#entries()) yield value
  }

  [Symbol.iterator](): IterableIterator<[string, string]> {
    return this.#entries()
  }

  forEach(callback: (value: string, name: string, headers: this) => void, thisArg?: unknown): void {
    if (typeof callback !== 'function') throw new TypeError('Headers.forEach needs a function')
    for (let i = 0; i < this.#pairs().length; i++) {
      const [name, value] = this.#pairs()[i]
      callback.call(thisArg, value, name, this)
    }
  }

  /** Undefined for headers that only inherit from the global class, or that have an iterator of their own. */
  [FIELDS](): Fields | undefined {
    if (!(#list in this) || this[Symbol.iterator] !== OWN_ITERATOR) return undefined
    this.#owned = false
    return this.#read()
  }

  [INSPECT](depth: number | null, options: InspectOptions): string {
    const names = this.#read().filter((_, i) => i % 2 === 0)
    const entries = names.map((name) => [name.toLowerCase(), this.get(name)])
    return describe('Headers', Object.fromEntries(entries), depth, options)
  }

  #read(): Fields {
    if (this.#head !== undefined) {
      this.#list = this.#head.fields
      this.#head = undefined
    }
    return this.#list
  }

  #edit(): string[] {
    if (this.#immutable) throw new TypeError('These headers are immutable: copy them with new Headers(headers)')
    if (!this.#owned) {
      this.#list = this.#read().length === 0 ? [] : [...this.#list]
      this.#owned = true
    }
    this.#sorted = undefined
    return this.#list as string[]
  }

  #pairs(): [string, string][] {
    this.#sorted ??= sortAndCombine(this.#read())
    return this.#sorted
  }
}
standIn(LightHeaders, 'Headers')
const OWN_ITERATOR: unknown = LightHeaders.prototype[Symbol.iterator]

function remove(list: string[], lowerName: string, from: number): void {
  for (let at = indexOfField(list, lowerName, from); at !== -1; at = indexOfField(list, lowerName, at)) {
    list.splice(at, 2)
  }
}

/** The fields that `init` stands for, checked as `new Headers(init)` would. The result must not be changed. */
export function toFields(init: HeadersInit | LightHeaders | undefined): Fields {
  if (init === undefined) return NO_FIELDS
  if (typeof init !== 'object' || init === null) {
    throw new TypeError('Headers must be an object, a list of pairs or a Headers')
  }
  const fields = (init as Partial<LightHeaders>)[FIELDS]?.()
  if (fields !== undefined) return fields
  return Symbol.iterator in init ? fromPairs(init as Iterable<unknown>) : fromRecord(init)
}

function fromRecord(record: Record<string, unknown>): Fields {
  const names = Object.keys(record)
  const list: string[] = []
  for (const name of names) {
    const lowerName = checkName(name)
    const value = record[name]
    if (names.length === 1 && lowerName === 'content-type' && typeof value === 'string') return contentTypeOnly(value)
    list.push(lowerName, checkValue(lowerName, value))
  }
  return list
}

function fromPairs(pairs: Iterable<unknown>): Fields {
  const list: string[] = []
  for (const item of pairs) {
    const pair = typeof item === 'object' && item !== null ? [...(item as Iterable<unknown>)] : []
    if (pair.length !== 2) throw new TypeError('Each header must be a pair of a name and a value')
    const lowerName = checkName(pair[0])
    list.push(lowerName, checkValue(lowerName, pair[1]))
  }
  return list
}

/** The fields of light or native headers. Received ones keep their case and order. The result must not be changed. */
export function fieldsOf(headers: Headers): Fields {
  return toFields(headers)
}

/** Headers on fields that a parser has checked. */
export function headersFrom(fields: Fields, head?: LazyFields): Headers {
  linkToGlobals()
  return wrapFields(fields, head) as unknown as Headers
}
