import { validateHeaderName, validateHeaderValue } from 'node:http'
import { indexOfField } from '../../src/message/fields.js'
import type { Fields } from '../runtime/app.js'
import { type GivenHeaders, type Response, storedHeaders } from './internals.js'

/**
 * The fields that Node would write for `response`, less those that the call adds. `given` is what `writeHead`
 * got; Node has already merged it into the response's own headers if there are any.
 */
export function responseFields(response: Response, given: GivenHeaders, unique?: ReadonlySet<string>): string[] {
  const fields: string[] = []
  const stored = storedHeaders(response)
  if (stored) {
    for (const key in stored) {
      const entry = stored[key]
      add(fields, entry[0], entry[1], unique)
    }
  } else if (given) {
    addGiven(fields, given, unique)
  }

  const length = response._contentLength
  if (length !== null && response._hasBody && !response._removedContLen && !declaresFraming(fields)) {
    fields.push('Content-Length', String(length))
  }
  if (!response.shouldKeepAlive && !has(fields, 'connection')) fields.push('Connection', 'close')
  return fields
}

function addGiven(fields: string[], given: NonNullable<GivenHeaders>, unique?: ReadonlySet<string>): void {
  const addChecked = (name: string, value: unknown): void => {
    validateHeaderName(name)
    validateHeaderValue(name, value as string)
    add(fields, name, value, unique)
  }
  if (!Array.isArray(given)) {
    for (const name of Object.keys(given)) addChecked(name, given[name])
  } else if (Array.isArray(given[0])) {
    for (const [name, value] of given as [string, unknown][]) addChecked(name, value)
  } else {
    for (let i = 0; i < given.length; i += 2) addChecked(given[i] as string, given[i + 1])
  }
}

function add(fields: string[], name: string, value: unknown, unique?: ReadonlySet<string>): void {
  if (!Array.isArray(value)) fields.push(name, String(value))
  else if (unique?.has(name.toLowerCase())) fields.push(name, value.join('; '))
  else for (const each of value) fields.push(name, String(each))
}

function declaresFraming(fields: Fields): boolean {
  return has(fields, 'content-length') || has(fields, 'transfer-encoding') || has(fields, 'trailer')
}

/** `name` is lower case. */
export function has(fields: Fields, name: string): boolean {
  return indexOfField(fields, name) !== -1
}

/** What `addTrailers` stored. */
export function trailerFields(response: Response): Fields | undefined {
  if (response._trailer === '') return undefined
  return response._trailer
    .split('\r\n')
    .slice(0, -1)
    .flatMap((line) => {
      const colon = line.indexOf(':')
      return [line.slice(0, colon), line.slice(colon + 2)]
    })
}
