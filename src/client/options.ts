import type { ConnectionOptions } from 'node:tls'
import { inspect } from 'node:util'
import { HeddleError } from '../protocol/errors.js'

/** Milliseconds; 0 turns a limit off. */
export interface Timeouts {
  /** For the name lookup, the connection and the TLS handshake together. Default: 10,000. */
  connectTimeout: number
  /** From the last byte of the request to the response head. Default: 60,000. */
  headTimeout: number
  /** How long the server may make no progress on either body. Waits for the caller do not count. Default: 60,000. */
  bodyTimeout: number
}

export interface HttpClientOptions extends Partial<Timeouts> {
  /** How long an idle connection is kept, in milliseconds; 0 leaves it to the server. Default: 4,000. */
  keepAliveTimeout?: number
  /** Connections to one origin; further calls wait their turn. Default: 0, no limit. */
  maxConnections?: number
  /** PEM certificates to trust instead of Node's own list. */
  ca?: ConnectionOptions['ca']
  /** Further options of `tls.connect`, such as `cert`, `key` and `servername`. */
  tls?: ConnectionOptions
}

export interface PoolOptions {
  keepAliveTimeout: number
  maxConnections: number
  tls: ConnectionOptions
}

export interface ClientSettings extends Timeouts, PoolOptions {}

const DEFAULTS = {
  connectTimeout: 10_000,
  headTimeout: 60_000,
  bodyTimeout: 60_000,
  keepAliveTimeout: 4_000,
  maxConnections: 0,
}
const NAMES = [...Object.keys(DEFAULTS), 'ca', 'tls']

export function invalidOption(message: string): HeddleError {
  return new HeddleError('HEDDLE_INVALID_OPTION', message)
}

function amount(name: string, value: unknown, fallback: number): number {
  if (value === undefined) return fallback
  if (typeof value === 'number' && value >= 0) return value
  throw invalidOption(`${name} must be a number, 0 or more, not ${inspect(value)}`)
}

export function resolveTimeouts(given: Partial<Timeouts>, base: Timeouts): Timeouts {
  return {
    connectTimeout: amount('connectTimeout', given.connectTimeout, base.connectTimeout),
    headTimeout: amount('headTimeout', given.headTimeout, base.headTimeout),
    bodyTimeout: amount('bodyTimeout', given.bodyTimeout, base.bodyTimeout),
  }
}

export function resolveOptions(options: HttpClientOptions): ClientSettings {
  for (const name of Object.keys(options)) {
    if (!NAMES.includes(name)) throw invalidOption(`Unknown client option "${name}"; there are ${NAMES.join(', ')}`)
  }
  return {
    ...resolveTimeouts(options, DEFAULTS),
    keepAliveTimeout: amount('keepAliveTimeout', options.keepAliveTimeout, DEFAULTS.keepAliveTimeout),
    maxConnections: amount('maxConnections', options.maxConnections, DEFAULTS.maxConnections),
    tls: options.ca === undefined ? { ...options.tls } : { ...options.tls, ca: options.ca },
  }
}
