// What OpenTelemetry's HTTP conventions ask of server and client spans alike.

import type * as OpenTelemetry from '@opentelemetry/api'
import { describeError } from '../../src/channel/describe-error.js'

export type Api = typeof OpenTelemetry

const KNOWN_METHODS = new Set(['CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY', 'TRACE'])
const SIGNING_PARAMETER =
  /(?<=^|&)(AWSAccessKeyId|Signature|sig|X-Goog-Signature|X-Amz-(?:Signature|Credential|Security-Token))=[^&]*/g

/** A client must not be able to make up span names. */
export function methodFacts(method: string): { name: string; attributes: OpenTelemetry.Attributes } {
  if (KNOWN_METHODS.has(method)) return { name: method, attributes: { 'http.request.method': method } }
  return { name: 'HTTP', attributes: { 'http.request.method': '_OTHER', 'http.request.method_original': method } }
}

/** The query of a request target, without the secrets of signed URLs. Undefined if it has none. */
export function queryOf(target: string): string | undefined {
  return /^[^?#]*\?([^#]*)/.exec(target)?.[1].replace(SIGNING_PARAMETER, '$1=REDACTED')
}

export function serverFacts(origin: string): OpenTelemetry.Attributes {
  const url = URL.parse(origin)
  if (url === null) return {}
  return {
    'server.address': url.hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(url.port || (url.protocol === 'https:' ? 443 : 80)),
  }
}

/** `cause` is a status, or whatever was thrown. */
export function markFailed(api: Api, span: OpenTelemetry.Span, cause: { status: number } | { error: unknown }): void {
  const code = api.SpanStatusCode.ERROR
  if ('status' in cause) {
    span.setAttribute('error.type', String(cause.status)).setStatus({ code })
    return
  }
  const { error: message, stack } = describeError(cause.error)
  const name = typeOf(cause.error)
  span.setAttribute('error.type', name).setStatus({ code, message }).recordException({ name, message, stack })
}

function typeOf(error: unknown): string {
  try {
    const { code, name } = error as NodeJS.ErrnoException
    return [code, name].find((each) => typeof each === 'string') ?? '_OTHER'
  } catch {
    return '_OTHER'
  }
}
