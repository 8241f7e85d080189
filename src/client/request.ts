// From what a user passes to a request that can be sent.

import type { FileHandle } from 'node:fs/promises'
import { fieldValue, withoutFields } from '../message/fields.js'
import { type Content, type ServletBody, takeContent, toContent, toFields } from '../message/index.js'
import { isSource } from '../message/source.js'
import { copyOf } from '../protocol/copy.js'
import { HeddleError } from '../protocol/errors.js'
import { isToken } from '../protocol/fields.js'
import { type BodySource, type Fields, type Outgoing, SMALL_BODY } from './call.js'
import { connectionOptions, endToEnd } from './hop-by-hop.js'
import { resolveTimeouts, type Timeouts } from './options.js'
import { endOfHead, fieldLines, invalidRequest, parseUrl } from './request-head.js'
import { signsIn } from './sign-in.js'
import { AsyncSource, blobSource, blockingSource, fileSource, iterableSource, toBytes } from './sources.js'

type FieldValue = string | number | readonly string[] | undefined
/** An object, a `Headers`, a `Map`, a list of pairs, or a flat list such as Node's `rawHeaders`. */
export type CallHeaders = Record<string, FieldValue> | Iterable<readonly [string, FieldValue]> | readonly string[]

type WholeBody = string | ArrayBufferView | ArrayBuffer | URLSearchParams
export type SyncCallBody = WholeBody | Iterable<string | Uint8Array> | ServletBody
export type CallBody = Exclude<SyncCallBody, ServletBody> | Blob | FormData | FileHandle | AsyncIterable<unknown>

export interface CallInit<Body = CallBody> extends Partial<Timeouts> {
  /** Default: GET, or POST if there is a body. */
  method?: string
  headers?: CallHeaders
  body?: Body | null
  signal?: AbortSignal | null
}

export interface Payload {
  readonly body: Outgoing['body']
  /** -1 if unknown. */
  readonly length: number
  readonly type?: string | undefined
}

const NO_PAYLOAD: Payload = { body: null, length: 0 }
const USUAL_METHOD = /^(?:get|head|post|put|patch|delete|options)$/i

function tagOf(value: unknown): unknown {
  return (value as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag]
}

export function isRequest(value: unknown): value is Request {
  return tagOf(value) === 'Request'
}

function payloadOfContent(content: Content, type?: string): Payload {
  if (content === null) return NO_PAYLOAD
  if (isSource(content)) return { body: new AsyncSource(content), length: content.length, type }
  const body = toBytes(content)
  return { body, length: body.length, type }
}

/** Undefined unless `body` is of a kind that both the blocking and the other styles take. */
function plainPayload(body: unknown): Payload | undefined {
  if (body === undefined || body === null) return NO_PAYLOAD
  if (ArrayBuffer.isView(body) || body instanceof ArrayBuffer) {
    const bytes = toBytes(body)
    return payloadOfContent(bytes.length > SMALL_BODY ? bytes : copyOf(bytes, 0, bytes.length))
  }
  if (typeof body === 'string' || body instanceof URLSearchParams) {
    const { content, type } = toContent(body)
    return payloadOfContent(content, type)
  }
  if (typeof body !== 'object' || !(Symbol.iterator in body) || tagOf(body) === 'FormData') return undefined
  return { body: iterableSource(body as Iterable<unknown>), length: -1 }
}

export function syncPayload(body: unknown): Payload {
  const plain = plainPayload(body)
  if (plain) return plain
  if (typeof (body as ServletBody).readLine !== 'function') {
    throw invalidRequest("The body of callSync must be text, bytes, an iterable of those, or a servlet's request.body")
  }
  const length = (body as { remaining?: number }).remaining ?? -1
  return length === 0 ? NO_PAYLOAD : { body: blockingSource(body as ServletBody), length }
}

export function asyncPayload(body: unknown): Payload | Promise<Payload> {
  const plain = plainPayload(body)
  if (plain) return plain
  if (body instanceof Blob) return { body: blobSource(body), length: body.size, type: body.type || undefined }
  if (typeof (body as FileHandle).stat === 'function') return filePayload(body as FileHandle)
  if (tagOf(body) !== 'FormData' && !(Symbol.asyncIterator in Object(body))) {
    throw invalidRequest('A body must be text, bytes, a Blob, a form, a file handle, a stream or an iterable')
  }
  const { content, type } = checked(() => toContent(body as FormData))
  return payloadOfContent(content, type)
}

export function requestPayload(request: Request): Payload {
  return payloadOfContent(checked(() => takeContent(request)))
}

async function filePayload(file: FileHandle): Promise<Payload> {
  const stats = await file.stat()
  const length = stats.isFile() ? stats.size : -1
  return { body: fileSource(file, length), length }
}

/** Gives the TypeErrors of the message types a code. */
function checked<T>(convert: () => T): T {
  try {
    return convert()
  } catch (error) {
    throw error instanceof HeddleError ? error : invalidRequest((error as Error).message, error)
  }
}

function fieldsFrom(headers: CallHeaders | undefined): Fields {
  if (headers === undefined || headers === null) return []
  if (typeof headers !== 'object' || tagOf(headers) === 'Headers') return toFields(headers as unknown as Headers)
  let entries: unknown[] = Symbol.iterator in headers ? [...(headers as Iterable<unknown>)] : Object.entries(headers)
  if (typeof entries[0] === 'string') {
    entries = entries.flatMap((_, i, flat) => (i % 2 === 0 ? [flat.slice(i, i + 2)] : []))
  }
  const pairs = entries.flatMap((entry) => {
    if (!Array.isArray(entry) || entry.length !== 2) return [entry]
    return [entry[1] ?? []].flat().map((value) => [entry[0], value])
  })
  return toFields(pairs as [string, string][])
}

/** The length to send: the body's own, or else the declared one, which the upload then holds it to. */
export function lengthToSend(payload: Payload, fields: Fields): number {
  const declared = payload.length === -1 ? fieldValue(fields, 'content-length') : null
  if (declared === null) return payload.length
  if (/^\d+$/.test(declared) && Number.isSafeInteger(Number(declared))) return Number(declared)
  throw invalidRequest(`${JSON.stringify(declared)} is not a valid Content-Length`)
}

function methodOf(given: string | undefined, payload: Payload): string {
  const method = given ?? (payload.body === null ? 'GET' : 'POST')
  if (typeof method !== 'string' || !isToken(method) || method.toUpperCase() === 'CONNECT') {
    throw invalidRequest(`${JSON.stringify(method)} is not a method that can be sent`)
  }
  return USUAL_METHOD.test(method) ? method.toUpperCase() : method
}

function credentialsOf({ username, password }: URL): string {
  const pair = checked(() => `${decodeURIComponent(username)}:${decodeURIComponent(password)}`)
  return `Authorization: Basic ${Buffer.from(pair).toString('base64')}\r\n`
}

export interface Prepared extends Outgoing {
  /** Without credentials or fragment. */
  readonly url: string
  readonly signal: AbortSignal | undefined
}

export function sourceOf({ body }: Pick<Outgoing, 'body'>): BodySource | undefined {
  return body === null || body instanceof Uint8Array ? undefined : body
}

/**
 * `init` wins over `input`. Headers that come with a request object are being passed on, so they lose the fields
 * about the connection on which that request came.
 */
export function prepare(
  input: string | URL | Request,
  init: CallInit<unknown>,
  payload: Payload,
  timeouts: Timeouts,
): Prepared {
  const request = isRequest(input) ? input : undefined
  const url = parseUrl(request?.url ?? (input as string | URL))
  const method = methodOf(init.method ?? request?.method, payload)
  let fields = checked(() => fieldsFrom(init.headers ?? request?.headers))
  const length = lengthToSend(payload, fields)
  const passedOn = init.headers === undefined || 'url' in init
  if (passedOn) {
    fields = withoutFields(endToEnd(fields), ['host', 'expect'])
  } else if (Number(fieldValue(fields, 'content-length') ?? length) !== length) {
    throw invalidRequest(
      `The body has ${length} bytes, but its Content-Length is ${fieldValue(fields, 'content-length')}`,
    )
  }

  const signal = (init.signal === undefined ? request?.signal : init.signal) ?? undefined
  if (signal && typeof signal.addEventListener !== 'function') throw invalidRequest('signal must be an AbortSignal')

  const target = url.pathname + url.search
  let head = `${method} ${target} HTTP/1.1\r\nHost: ${fieldValue(fields, 'host') ?? url.host}\r\n`
  head += fieldLines(withoutFields(fields, ['host', 'content-length', 'transfer-encoding']))
  if (payload.type && fieldValue(fields, 'content-type') === null) head += `Content-Type: ${payload.type}\r\n`
  if ((url.username || url.password) && fieldValue(fields, 'authorization') === null) head += credentialsOf(url)
  return {
    url: url.origin + target,
    signal,
    origin: url.origin,
    method,
    head: head + endOfHead(method, length),
    body: payload.body,
    length,
    upgrade: false,
    last: connectionOptions(fields).includes('close'),
    signsIn: passedOn && signsIn(fields) ? '' : undefined,
    timeouts: resolveTimeouts(init, timeouts),
  }
}
