// The absolute URL of a call, exactly as `new URL` would write it. Usual requests need no URL parser.

import { contentTypeOnly } from '../../src/message/fields.js'
import type { Call, WorkerContext } from '../runtime/app.js'

/** Only characters that the URL parser leaves alone, and no segment that starts with a dot in either spelling. */
const PLAIN_TARGET = /^(?:\/(?!\.|%2[eE])[\w!$%&'()*+,\-.:;=@~]*)+(?:\?[\w!$%&()*+,\-./:;=?@[\]~]*)?$/
const AUTHORITY = /^(?:[\w!$%&'()*+,\-.;=~]+|\[[\d.:A-Fa-f]+\])(?::\d*)?$/
const ABSOLUTE_TARGET = /^https?:\/\/([^/?#\\]*)(.*)$/is

/** A server hears few host names. The cache starts afresh if clients make up more. */
const CACHE_SIZE = 256
const httpOrigins = new Map<string, string>()
const httpsOrigins = new Map<string, string>()
/** Comparing with the previous call's host is cheaper still than hashing a new string. */
const latest = { host: 'localhost', secure: false, origin: 'http://localhost' }

/** If no URL can have the request's host, this answers 400 and gives undefined. */
export function requestUrl(call: Call, worker: WorkerContext): string | undefined {
  let path = call.target
  let host = call.peerTrusted ? forwardedHost(call) : undefined
  if (path === '*') {
    path = '/*'
  } else if (path[0] !== '/') {
    // The authority of an absolute target wins over Host. Its scheme does not: only the connection can vouch for that.
    const [, authority = '', rest = ''] = ABSOLUTE_TARGET.exec(path) ?? []
    host ??= authority
    path = rest
  }
  const origin = originOf(host ?? (call.field('host') || localHost(worker)), call.secure)
  if (origin === undefined) {
    call.respond(400, '', contentTypeOnly('text/plain; charset=utf-8'), 'The host of the request is not valid\n')
    return undefined
  }
  const url = origin + path
  return PLAIN_TARGET.test(path) ? url : new URL(url).href
}

/** The last value is the one that the trusted peer wrote. */
function forwardedHost(call: Call): string | undefined {
  const hosts = call.field('x-forwarded-host')
  return hosts?.slice(hosts.lastIndexOf(',') + 1).trim() || undefined
}

function localHost({ localAddress, localPort }: WorkerContext): string {
  if (localAddress === '') return 'localhost'
  if (localAddress === '0.0.0.0' || localAddress === '::') return `localhost:${localPort}`
  return localAddress.includes(':') ? `[${localAddress}]:${localPort}` : `${localAddress}:${localPort}`
}

function originOf(host: string, secure: boolean): string | undefined {
  if (host === latest.host && secure === latest.secure) return latest.origin
  const cache = secure ? httpsOrigins : httpOrigins
  let origin = cache.get(host)
  if (origin === undefined) {
    const url = `${secure ? 'https' : 'http'}://${host}`
    if (!AUTHORITY.test(host) || !URL.canParse(url)) return undefined
    origin = new URL(url).origin
    if (cache.size === CACHE_SIZE) cache.clear()
    cache.set(host, origin)
  }
  latest.host = host
  latest.secure = secure
  latest.origin = origin
  return origin
}
