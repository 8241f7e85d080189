// Node's `fetch` decodes a compressed body but keeps the fields that describe the compressed one.
// Passed on as they are, those fields would lie.

import { type Fields, fieldValue, withoutFields } from './fields.js'

/** Fields about one connection. They mean nothing on the next, and Node's `fetch` refuses to send most of them. */
export const CONNECTION_FIELDS: readonly string[] = ['connection', 'keep-alive', 'transfer-encoding', 'upgrade']

const DECODED_CODINGS = new Set(['gzip', 'x-gzip', 'deflate', 'br'])
// Node's fetch has decoded zstd since undici 7.11.
const [major, minor] = (process.versions.undici ?? '0.0').split('.').map(Number)
if (major > 7 || (major === 7 && minor >= 11)) DECODED_CODINGS.add('zstd')

/** Body streams that `fetch` has decoded. */
const decodedStreams = new WeakSet<object>()

/** Notes a response that `fetch` gave, so that its body is known again inside another response. */
export function markFetched(response: Response): void {
  if (response.body && decodes(response.headers.get('content-encoding'))) decodedStreams.add(response.body)
}

export function isDecodedStream(stream: object | undefined): boolean {
  return stream !== undefined && decodedStreams.has(stream)
}

/** Whether `response`, a native one, came from `fetch`. */
export function isFetched(response: { readonly type?: string }): boolean {
  return response.type === 'basic' || response.type === 'cors'
}

/** With one coding that it does not know, `fetch` decodes none. */
function decodes(codings: string | null): boolean {
  return codings?.split(',').every((coding) => DECODED_CODINGS.has(coding.trim().toLowerCase())) === true
}

/** The fields of a response from `fetch`, made true of the body that `fetch` gives. */
export function fieldsAfterFetch(fields: Fields): Fields {
  const stale = decodes(fieldValue(fields, 'content-encoding')) ? ['content-encoding', 'content-length'] : []
  return withoutFields(fields, [...CONNECTION_FIELDS, ...stale])
}
