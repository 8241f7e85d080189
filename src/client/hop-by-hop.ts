import type { Fields } from './call.js'

/** Fields that concern one connection only, in lower case (RFC 9110, section 7.6.1, and its forerunners). */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
])

const NONE: readonly string[] = []
const KEEP_ALIVE: readonly string[] = ['keep-alive']

/** The options of all `Connection` fields, in lower case. */
export function connectionOptions(fields: Fields): readonly string[] {
  let options = NONE
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i].length !== 10 || fields[i].toLowerCase() !== 'connection') continue
    const value = fields[i + 1].toLowerCase()
    if (value === 'keep-alive' && options === NONE) options = KEEP_ALIVE
    else options = [...options, ...value.split(',').map((option) => option.trim())]
  }
  return options
}

/** A copy of `fields` with only those that are meant for the final recipient. */
export function endToEnd(fields: Fields): string[] {
  const named = connectionOptions(fields)
  const kept: string[] = []
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i].toLowerCase()
    if (!HOP_BY_HOP.has(name) && !named.includes(name)) kept.push(fields[i], fields[i + 1])
  }
  return kept
}
