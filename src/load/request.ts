import type { Address } from 'autocannon/lib/httpClient.js'

/** One of the requests that a load sends in turn. */
export interface LoadRequest {
  method: string
  /** The path and query, as they go on the wire. */
  target: string
  /** Names are in lower case. */
  headers: Record<string, string>
  body?: Uint8Array
  /** Its row in the results for each request. Free of secrets. */
  name?: string
  /** A status besides 2xx that counts as a success. */
  expectedStatus?: number
}

export interface WireRequest extends LoadRequest {
  head: Uint8Array
}

export const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'TRACE']
export const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH']

export function addressOf({ protocol, hostname, port }: URL): Address {
  return {
    protocol,
    hostname: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || (protocol === 'https:' ? 443 : 80)),
  }
}

/** Joins the values of a name that comes twice. */
export function joinFields(fields: Iterable<[name: string, value: string]>): Record<string, string> {
  const headers = new Map<string, string>()
  for (const [name, value] of fields) {
    const earlier = headers.get(name)
    headers.set(name, earlier === undefined ? value : `${earlier}${name === 'cookie' ? ';' : ','} ${value}`)
  }
  return Object.fromEntries(headers)
}

function headOf({ host, username, password }: URL, { method, target, headers, body }: LoadRequest): Uint8Array {
  const fields: Record<string, string | number> = { host, connection: 'keep-alive', ...headers }
  if (username || password) {
    fields.authorization = `Basic ${Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64')}`
  }
  if (body || METHODS_WITH_BODY.includes(method)) fields['content-length'] = body?.length ?? 0
  const lines = Object.entries(fields).map(([name, value]) => `${name}: ${value}\r\n`)
  return Buffer.from(`${method} ${target} HTTP/1.1\r\n${lines.join('')}\r\n`)
}

/** Gives the requests one after another, for ever. All go to the origin of `url`, with its user and password. */
export function inTurn(url: URL, requests: readonly LoadRequest[]): () => WireRequest {
  const wired: WireRequest[] = []
  let turn = 0
  return () => {
    const index = turn++ % requests.length
    wired[index] ??= { ...requests[index], head: headOf(url, requests[index]) }
    return wired[index]
  }
}
