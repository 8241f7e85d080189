// The kinds of value that options take. Each reads text, as flags and variables give it, and the natural
// JavaScript value, as config files and `serve()` give it.

import { isIP } from 'node:net'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as v from 'valibot'

export interface Kind<Input, Output> {
  /** Stands for the value in help. A switch has none. */
  readonly placeholder: string | undefined
  /** Completes "must be ...". */
  readonly expected: string
  /** Whether a repeated flag adds to the value: after a comma, or in an array where an item may hold commas. */
  readonly repeats?: boolean | 'array'
  /** No message shows the value, and the app does not get it. */
  readonly secret?: boolean
  /** Undefined for a bad value. Relative paths start at `base`. */
  read(value: Input, base: string): Output | undefined
}

function kind<Input, Output>(
  placeholder: string | undefined,
  expected: string,
  schema: v.GenericSchema<unknown, Output>,
): Kind<Input, Output> {
  return { placeholder, expected, read: (value) => attempt(schema, value) }
}

function attempt<Output>(schema: v.GenericSchema<unknown, Output>, value: unknown): Output | undefined {
  const result = v.safeParse(schema, value)
  return result.success ? result.output : undefined
}

const text = v.pipe(v.string(), v.trim(), v.nonEmpty())
const word = v.pipe(text, v.toLowerCase())

/** A number, or text with one of `units`. Rounds up, so that a small limit never becomes 0, which turns it off. */
function quantity(units: Record<string, number>, allowed: (n: number) => boolean): v.GenericSchema<unknown, number> {
  const pattern = new RegExp(`^(\\d+(?:\\.\\d+)?) ?(${Object.keys(units).join('|')})?$`)
  const scale = (spelled: string): number => {
    const match = pattern.exec(spelled)
    // 1.1 * 1000 is a little over 1100 in binary.
    return match ? Number((Number(match[1]) * (match[2] ? units[match[2]] : 1)).toFixed(6)) : Number.NaN
  }
  return v.pipe(
    v.union([v.number(), v.pipe(word, v.transform(scale))]),
    v.minValue(0),
    v.transform(Math.ceil),
    v.safeInteger(),
    v.check(allowed),
  )
}

const KIB = 1024
const MIB = KIB * 1024
const GIB = MIB * 1024
const SIZE_UNITS = { b: 1, kb: KIB, kib: KIB, mb: MIB, mib: MIB, gb: GIB, gib: GIB }
/** Past this, a timer would fire at once. */
const LONGEST_TIMER = 2 ** 31 - 1

const TIME_UNITS = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 }
const SEVERAL_UNITS = new RegExp(
  `^${Object.keys(TIME_UNITS)
    .map((unit) => `(?:(\\d+(?:\\.\\d+)?) ?${unit} ?)?`)
    .join('')}$`,
)

/** Text such as 1m30s, with the largest unit first, as milliseconds. Any other value stays as it is. */
function addUpUnits(value: unknown): unknown {
  const match = typeof value === 'string' && SEVERAL_UNITS.exec(value.trim().toLowerCase())
  if (!match || match[0] === '') return value
  const total = Object.values(TIME_UNITS).reduce((sum, unit, i) => sum + unit * Number(match[i + 1] ?? 0), 0)
  return Number(total.toFixed(6))
}

export const duration: Kind<number | string, number> = kind(
  'duration',
  'a duration such as 500ms, 30s, 1m30s or 1h, of at most 24 days',
  v.pipe(
    v.unknown(),
    v.transform(addUpUnits),
    quantity(TIME_UNITS, (n) => n <= LONGEST_TIMER),
  ),
)

export const size: Kind<number | string, number> = kind(
  'size',
  'a size such as 64KiB, 10MiB or 2GiB',
  quantity(SIZE_UNITS, () => true),
)

/** Node's own heap flags count in MiB, so a bare 512 is a likely mistake, and no worker could start in it. */
export const heapSize: Kind<number | string, number> = kind(
  'size',
  '0, or a size of at least 1MiB with its unit, such as 512MiB',
  quantity(SIZE_UNITS, (n) => n === 0 || n >= MIB),
)

export function integer(placeholder: string, min: number, max: number): Kind<number | string, number> {
  const digits = v.pipe(text, v.digits(), v.transform(Number))
  const schema = v.pipe(v.union([v.number(), digits]), v.integer(), v.minValue(min), v.maxValue(max))
  return kind(placeholder, `a whole number from ${min} to ${max}`, schema)
}

export const port: Kind<number | string, number> = integer('port', 0, 65_535)
export const count: Kind<number | string, number> = integer('count', 0, 2 ** 31 - 1)

export function choice<const Word extends string>(placeholder: string, words: readonly Word[]): Kind<Word, Word> {
  return kind(placeholder, `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`, v.pipe(word, v.picklist(words)))
}

const ON = ['true', '1', 'yes', 'on']
const OFF = ['false', '0', 'no', 'off']

export const toggle: Kind<boolean, boolean> = kind(
  undefined,
  'true or false',
  v.union([
    v.boolean(),
    v.pipe(
      word,
      v.picklist([...ON, ...OFF]),
      v.transform((spelled) => ON.includes(spelled)),
    ),
  ]),
)

export const host: Kind<string, string> = kind(
  'host',
  'a host name or address without a port, such as 0.0.0.0, :: or localhost',
  v.pipe(
    text,
    v.transform((name) => name.replace(/^\[(.*)\]$/, '$1')),
    v.check((name) => isIP(name) !== 0 || /^[\w.-]+$/.test(name)),
  ),
)

export const path: Kind<string | URL, string> = {
  placeholder: 'path',
  expected: 'a path or a file: URL',
  read(value, base) {
    const spelled = value instanceof URL ? value.href : value
    if (typeof spelled !== 'string' || spelled === '' || spelled.includes('\0')) return undefined
    if (!/^(file:|[a-z]{2,}:\/\/)/i.test(spelled)) return resolve(base, spelled)
    try {
      return fileURLToPath(spelled)
    } catch {
      return undefined
    }
  },
}

export const paths: Kind<string | URL | readonly (string | URL)[], string[]> = {
  placeholder: 'path',
  expected: 'a path or a file: URL, or an array of them',
  repeats: 'array',
  read(value, base) {
    const all = [value].flat().map((each) => path.read(each, base))
    return all.every((each) => each !== undefined) ? all : undefined
  },
}

export const token: Kind<string, string> = {
  ...kind('token', 'text of visible ASCII characters, without spaces', v.pipe(text, v.regex(/^[!-~]+$/))),
  secret: true,
}

export const passphrase: Kind<string, string> = {
  ...kind('text', 'text that is not empty', v.pipe(v.string(), v.nonEmpty())),
  secret: true,
}

const DEBUGGER = { host: '127.0.0.1', port: 9229 }

export const debuggerAddress: Kind<boolean | number | string, { host: string; port: number } | false> = {
  placeholder: 'host:port',
  expected: 'true, a port, or an address such as 127.0.0.1:9229',
  read(value, base) {
    const on = toggle.read(value as boolean, base)
    if (on !== undefined) return on && DEBUGGER
    if (typeof value !== 'string' && typeof value !== 'number') return undefined
    const [, name, number, nameAlone] = /^(?:(?:(\[.*\]|[^:]+):)?(\d+)|([^-].*))$/.exec(String(value).trim()) ?? []
    if ((number ?? nameAlone) === undefined) return undefined
    const address = host.read(name ?? nameAlone ?? DEBUGGER.host, base)
    const chosen = port.read(number ?? DEBUGGER.port, base)
    return address === undefined || chosen === undefined ? undefined : { host: address, port: chosen }
  },
}

export function isUpstream(url: string): boolean {
  return /^https?:\/\//i.test(url) && URL.canParse(url)
}

const proxyTarget = v.strictObject({ upstreams: v.pipe(v.array(v.pipe(text, v.check(isUpstream))), v.nonEmpty()) })

export const app: Kind<string | URL | { upstreams: readonly string[] }, string | { upstreams: string[] }> = {
  placeholder: 'app',
  expected: 'the path or file: URL of a module, or { upstreams } with URLs such as http://127.0.0.1:8080',
  read: (value, base) =>
    typeof value === 'string' || value instanceof URL ? path.read(value, base) : attempt(proxyTarget, value),
}

type List = Kind<string | readonly string[], string[]>

/** An array, or text with commas. */
function list(placeholder: string, expected: string, item: v.GenericSchema<string, string>): List {
  const schema = v.pipe(
    v.union([v.string(), v.array(v.string())]),
    v.transform((value) => (typeof value === 'string' ? value.split(',') : value)),
    v.mapItems((each) => each.trim()),
    v.filterItems((each) => each !== ''),
    v.array(item),
  )
  return { ...kind(placeholder, expected, schema), repeats: true }
}

function isPeer(peer: string): boolean {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(peer) ?? []
  const family = isIP(address)
  return peer === 'unix' || (family !== 0 && Number(bits) <= (family === 4 ? 32 : 128))
}

export const peers: List = list(
  'peers',
  'a list of addresses, CIDR ranges or the word unix, such as 127.0.0.1,10.0.0.0/8',
  v.pipe(v.string(), v.check(isPeer)),
)

export const routes: List = list(
  'patterns',
  'a list of patterns that start with a slash, such as /users/:id,/orders',
  v.pipe(v.string(), v.regex(/^\/\S*$/)),
)

const routeChoices = list(
  'routes',
  'off, or a list of auto and patterns that start with a slash, such as auto,/reports/:id',
  v.pipe(
    v.string(),
    v.regex(/^(auto|off|\/\S*)$/i),
    v.transform((entry) => (entry.startsWith('/') ? entry : entry.toLowerCase())),
  ),
)

export const heavyRoutes: List = {
  ...routeChoices,
  read(value, base) {
    const entries = routeChoices.read(value, base)
    if (entries?.length === 0) return ['off']
    return entries?.includes('off') && entries.length > 1 ? undefined : entries
  },
}

/** A cookie's name keeps its case, which counts. */
export const stickySources: List = list(
  'keys',
  'a list of ip, cookie:<name> and header:<name>, such as cookie:connect.sid',
  v.pipe(
    v.string(),
    v.regex(/^(ip|(cookie|header): ?[\w!#$%&'*+.^`|~-]+)$/i),
    v.transform((key) => (/^cookie/i.test(key) ? `cookie${key.slice(6)}` : key.toLowerCase()).replace(' ', '')),
  ),
)

/** Comes out as clients send it: percent-encoded, and without a slash at the end. */
export const prefixes: List = list(
  'prefixes',
  'a path below the root, without a wildcard or query, such as /reports, or a list of them',
  v.pipe(
    v.string(),
    v.regex(/^(\/[^/?#*\\]+)+\/?$/),
    v.transform((prefix) => new URL(prefix, 'http://localhost').pathname.replace(/\/$/, '')),
    v.nonEmpty(),
  ),
)
