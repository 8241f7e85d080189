// Validates each source of options on its own, so that a message can say where a bad value came from.

import type { Kind } from './kinds.js'
import { duration, prefixes } from './kinds.js'
import type { Defaults, Option, OptionName, Values } from './options.js'
import { FLAG_LIST, OPTION_LIST, variableOf } from './options.js'
import { nearest, show, usageError } from './usage.js'
import { warnOfBareDuration } from './warnings.js'

export interface PoolLayer extends Partial<Values> {
  prefix: string[]
}

/** The valid options of one source. What the source leaves out is absent, so layers merge by spreading. */
export interface Layer extends Partial<Values> {
  pools?: Record<string, PoolLayer>
}

export interface Source {
  /** Where its relative paths start. */
  base: string
  /** How a message names one of its options. */
  label(name: string): string
  /** Whether to warn of likely mistakes. A program that calls `serve()` owns its standard error. */
  warns?: true
}

type Readers = ReadonlyMap<string, (value: unknown, name: string, source: Source) => unknown>

function readValue<Output>(kind: Kind<unknown, Output>, value: unknown, name: string, source: Source): Output {
  const result = kind.read(value, source.base)
  if (result !== undefined && source.warns && (kind as unknown) === duration)
    warnOfBareDuration(source.label(name), value)
  if (result !== undefined) return result
  if (kind.placeholder === 'app' && isLiveApp(value)) {
    throw usageError(
      `${source.label(name)} must be a path, but is the app itself. Each worker loads its own: pass './app.js'.`,
    )
  }
  throw usageError(`${source.label(name)} must be ${kind.expected}${kind.secret ? '' : `, but is ${show(value)}`}.`)
}

function isLiveApp(value: unknown): boolean {
  return (
    typeof value === 'function' ||
    (isRecord(value) && ['fetch', 'service', 'listen', 'then'].some((key) => key in value))
  )
}

function readersOf(options: [string, Pick<Option, 'kind'>][]): Readers {
  return new Map(options.map(([key, { kind }]) => [key, (...given) => readValue(kind, ...given)]))
}

const TOP_READERS: Readers = new Map([...readersOf(OPTION_LIST), ['pools', readPools]])
const POOL_READERS: Readers = readersOf([
  ['prefix', { kind: prefixes }],
  ...OPTION_LIST.filter(([, option]) => option.perPool),
])

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof URL)
}

function readObject(given: object, readers: Readers, source: Source): Record<string, unknown> {
  const values: Record<string, unknown> = {}
  for (const [name, value] of Object.entries(given)) {
    const read = readers.get(name)
    if (!read) throw usageError(`${source.label(name)} ${explainUnknown(name, [...readers.keys()])}`)
    if (value !== undefined && value !== null) values[name] = read(value, name, source)
  }
  return values
}

function explainUnknown(name: string, known: string[]): string {
  if (TOP_READERS.has(name)) return 'holds for the whole server. Move it to the top level.'
  const guess = nearest(name, known)
  return guess ? `is not an option. Did you mean ${guess}?` : `is not an option. The options are ${known.join(', ')}.`
}

function readPools(given: unknown, key: string, source: Source): Record<string, PoolLayer> {
  const example = "{ reports: { prefix: '/reports', workers: 2 } }"
  if (!isRecord(given)) throw usageError(`${source.label(key)} must map names to pools, as in ${example}.`)
  return Object.fromEntries(
    Object.entries(given).map(([name, pool]) => {
      const label = source.label(`${key}.${name}`)
      if (name === 'default') throw usageError(`${label} is the top-level app. Move its options there, or rename it.`)
      if (!/^[\w.-]+$/.test(name)) throw usageError(`${label} needs a name of letters, digits, '_', '.' and '-'.`)
      if (!isRecord(pool)) throw usageError(`${label} must be an object, as in ${example}.`)
      const inner: Source = { ...source, label: (option) => source.label(`${key}.${name}.${option}`) }
      const layer = readObject(pool, POOL_READERS, inner) as Partial<PoolLayer>
      if (!layer.prefix?.length) throw usageError(`${label} needs a prefix, as in ${example}.`)
      return [name, layer as PoolLayer]
    }),
  )
}

export function readLayer(given: object, source: Source): Layer {
  return readObject(given, TOP_READERS, source)
}

export function readDefaults(): Defaults {
  const spelled = Object.fromEntries(OPTION_LIST.map(([name, option]) => [name, option.default]))
  return readLayer(spelled, { base: process.cwd(), label: (name) => `The default of ${name}` }) as Defaults
}

/** An empty variable counts as unset. One that `above` overrides is not even checked: its value may not be meant for us. */
export function readVariables(env: NodeJS.ProcessEnv, above: Layer): Layer {
  const variableFor = (name: string): string =>
    name === 'port' && !env.HEDDLE_PORT?.trim() ? 'PORT' : variableOf(name)
  const given: Partial<Record<OptionName, string>> = {}
  for (const [name] of FLAG_LIST) {
    const variable = variableFor(name)
    const value = env[variable]?.trim()
    if (!value || name in above) continue
    if (/^(tcp|udp|sctp):\/\//.test(value)) {
      throw usageError(
        `${variable} is ${show(value)}, which Kubernetes sets for a Service of the same name. ` +
          `Set enableServiceLinks: false in the pod spec, set ${variable} yourself, or rename the Service.`,
      )
    }
    given[name] = value
  }
  return readLayer(given, { base: process.cwd(), label: variableFor, warns: true })
}
