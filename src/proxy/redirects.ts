// `rewriteRedirects`. The result is a bare path, so it is right under whatever scheme and host the client used, and
// nothing that the client has claimed ends up in it.

import type { Upstream, Upstreams } from './upstreams.js'

const LOCATION = /^(?:content-)?location$/i
const REFRESH = /^(\s*[\d.]+\s*[;,]\s*url\s*=\s*['"]?)([^'"]*)/i
const ADDRESS = /^(https?:)?\/\/([^/?#\\]*)(.*)$/is

/**
 * Changes the fields of an answer from `from` that lead to an upstream. `sentHost` is the client's own `Host`, if that
 * was passed on.
 */
export function rewriteLocations(fields: string[], upstreams: Upstreams, from: Upstream, sentHost: string): void {
  const rewrite = (location: string): string => publicPath(location, upstreams, from, sentHost) ?? location
  for (let i = 0; i < fields.length; i += 2) {
    if (LOCATION.test(fields[i])) fields[i + 1] = rewrite(fields[i + 1])
    else if (fields[i].toLowerCase() === 'refresh') {
      fields[i + 1] = fields[i + 1].replace(REFRESH, (_, before, location) => before + rewrite(location))
    }
  }
}

function publicPath(location: string, upstreams: Upstreams, from: Upstream, sentHost: string): string | undefined {
  const address = ADDRESS.exec(location)
  if (address === null) return location.startsWith('/') ? below(from, location) : undefined
  const [, scheme = new URL(from.origin).protocol, authority, rest] = address
  const origin = URL.parse(`${scheme}//${authority}`)?.origin
  if (origin === undefined) return undefined
  if (sentHost !== '' && namesSentHost(origin, from, sentHost)) return below(from, rest)
  for (const upstream of [from, ...upstreams.all]) {
    const path = upstream.origin === origin ? below(upstream, rest) : undefined
    if (path !== undefined) return path
  }
  return undefined
}

/** Told the client's host, a server puts its own scheme before it, and some put their own port after it. */
function namesSentHost(origin: string, from: Upstream, sentHost: string): boolean {
  const { protocol, port } = new URL(from.origin)
  const sent = URL.parse(`${protocol}//${sentHost}`)
  if (sent === null) return false
  return origin === sent.origin || origin === `${protocol}//${sent.hostname}${port && `:${port}`}`
}

/** Undefined for a path that the proxy does not serve. */
function below({ basePath }: Upstream, path: string): string | undefined {
  const rest = path.slice(basePath.length)
  if (!path.startsWith(basePath) || !/^([/?#]|$)/.test(rest)) return undefined
  // With two slashes in front, which browsers also read across tabs, a path would name another host.
  if (/^\/\t*[/\\]/.test(rest)) return `/.${rest}`
  return rest.startsWith('/') ? rest : `/${rest}`
}
