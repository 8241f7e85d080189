// The body of a light request or response. It stays a string, bytes or a source until somebody asks for a web stream.

import { Readable } from 'node:stream'
import { types } from 'node:util'
import { copyOf } from '../protocol/copy.js'
import { BlobSource, encodeForm } from './blob.js'
import { DEFERS_STREAMS, DeferredStream } from './deferred-stream.js'
import { ownBytes } from './gatherer.js'
import { natives } from './natives.js'
import type { Decoding, ReadLimits } from './read-limits.js'
import {
  type ByteSource,
  type Content,
  collect,
  decodeText,
  IterableSource,
  ignore,
  isSource,
  StreamSource,
  streamOfSource,
  streamOfWhole,
} from './source.js'

export type BodyInit = NonNullable<RequestInit['body']>

/** A method of light messages. It gives undefined for an object that only inherits from one, or has its own `body`. */
export const TAKE = Symbol.for('heddle.takeContent')
export const TEXT_TYPE = 'text/plain;charset=UTF-8'

const NO_BYTES = new Uint8Array(0)
const isDisturbed = Readable.isDisturbed as (stream: unknown) => boolean

/** Middleware often does `new Response(response.body, response)`. This finds the way back to the cheap form. */
const OWNER = Symbol('body')
type OwnedStream = ReadableStream & { [OWNER]?: Body }

export class Body {
  /** The content type that goes with this kind of body. */
  type: string | undefined
  /** Set on the body of a served request. */
  limits: ReadLimits | undefined
  /** Undefined if `#stream` is all there is. */
  #content: NonNullable<Content> | undefined
  #stream: OwnedStream | undefined
  #deferred: ReadableStream | undefined
  #length = -1
  #taken = false

  constructor(content: NonNullable<Content> | undefined, type?: string) {
    this.#content = content
    this.type = type
  }

  static ofStream(stream: OwnedStream, length = -1): Body {
    const owner = stream[OWNER]
    if (owner !== undefined && owner.#stream === stream) return owner
    const deferring = DeferredStream.ownerOf(stream)
    if (deferring !== undefined) return deferring as Body
    const body = new Body(undefined)
    body.#stream = stream
    body.#length = length
    return body
  }

  get used(): boolean {
    return this.#taken || (this.#stream !== undefined && isDisturbed(this.#stream))
  }

  get unusable(): boolean {
    return this.used || this.#stream?.locked === true
  }

  /** The web stream, if the body came as one. */
  get foreignStream(): ReadableStream | undefined {
    return this.#content === undefined ? this.#stream : undefined
  }

  get stream(): ReadableStream {
    if (!DEFERS_STREAMS || this.#content === undefined || isSource(this.#content)) return this.realStream()
    this.#deferred ??= DeferredStream.of(this)
    return this.#deferred
  }

  realStream(): ReadableStream {
    if (this.#stream === undefined) {
      const content = this.#taken ? NO_BYTES : (this.#content ?? NO_BYTES)
      this.#stream = isSource(content) ? streamOfSource(content) : streamOfWhole(content)
      Object.defineProperty(this.#stream, OWNER, { value: this })
      if (this.#taken) this.#stream.getReader().read().catch(ignore)
    }
    return this.#stream
  }

  /** Hands the body to its one reader. */
  take(): NonNullable<Content> {
    this.#checkUsable()
    this.#taken = true
    if (this.#content === undefined) return new StreamSource(this.stream, this.#length)
    this.#stream?.getReader()
    return this.#content
  }

  /** A body for another message, which leaves this one used. */
  transfer(): Body {
    const body = new Body(this.take())
    body.limits = this.limits
    return body
  }

  clone(): Body {
    this.#checkUsable()
    let copy: Body
    if (this.#content !== undefined && !isSource(this.#content)) {
      copy = new Body(this.#content)
    } else if (this.#content instanceof BlobSource) {
      copy = new Body(new BlobSource(this.#content.blob))
    } else {
      const [mine, theirs] = this.stream.tee()
      this.#length = this.#content?.length ?? this.#length
      this.#content = undefined
      this.#stream = mine
      copy = Body.ofStream(theirs, this.#length)
    }
    copy.limits = this.limits
    return copy
  }

  #checkUsable(): void {
    if (this.unusable) throw unusable()
  }
}

function unusable(): TypeError {
  return new TypeError('Body is unusable: Body has already been read')
}

function isWebStream(value: unknown): value is ReadableStream {
  return (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'ReadableStream'
}

/** Whether `value` makes a body that can be read only once. */
export function isStreamed(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value
}

/** The standard's "extract a body". */
export function toBody(init: unknown): Body {
  if (typeof init === 'string') return new Body(init, TEXT_TYPE)
  if (ArrayBuffer.isView(init)) return copyBody(new Uint8Array(init.buffer, init.byteOffset, init.byteLength))
  if (types.isArrayBuffer(init)) return copyBody(new Uint8Array(init))
  if (isStreamed(init)) {
    const body = isWebStream(init) ? Body.ofStream(init) : new Body(new IterableSource(init))
    if (isWebStream(init) ? body.unusable : isDisturbed(init)) {
      throw new TypeError('A body stream must not be disturbed or locked')
    }
    return body
  }
  switch ((init as { [Symbol.toStringTag]?: string })[Symbol.toStringTag]) {
    case 'URLSearchParams':
      return new Body(`${init}`, 'application/x-www-form-urlencoded;charset=UTF-8')
    case 'Blob':
    case 'File': {
      const blob = init as Blob
      return new Body(new BlobSource(blob), blob.type || undefined)
    }
    case 'FormData': {
      const { blob, type } = encodeForm(init as FormData)
      return new Body(new BlobSource(blob), type)
    }
    default:
      return new Body(`${init}`, TEXT_TYPE)
  }
}

function copyBody(bytes: Uint8Array): Body {
  return new Body(copyOf(bytes, 0, bytes.length))
}

/** The content type that `init` brings along. A stream has none, even if it leads back to a body that had one. */
export function defaultType(init: unknown, body: Body): string | undefined {
  return isStreamed(init) ? undefined : body.type
}

/** What a `body` option stands for, and its content type. */
export function toContent(init: BodyInit | AsyncIterable<Uint8Array> | null | undefined): {
  content: Content
  type: string | undefined
} {
  if (init === null || init === undefined) return { content: null, type: undefined }
  const body = toBody(init)
  return { content: body.take(), type: defaultType(init, body) }
}

/** The standard's `textStream`. */
export function textStreamOf(body: Body | null): ReadableStream<string> {
  if (body?.unusable) throw unusable()
  return (body?.realStream() ?? streamOfWhole(NO_BYTES)).pipeThrough(new TextDecoderStream())
}

/** The body of a light or native message, which counts as used from then on. Throws a TypeError if it was before. */
export function takeContent(message: Request | Response): Content {
  const content = (message as { [TAKE]?(): Content | undefined })[TAKE]?.()
  if (content !== undefined) return content
  return message.body === null ? null : Body.ofStream(message.body).take()
}

/** Reads all of `body` and converts it. A body that has arrived costs one promise. */
function consume<T>(body: Body | null, convert: (whole: string | Uint8Array) => T | Promise<T>): Promise<T> {
  try {
    const content = body === null ? NO_BYTES : body.take()
    const whole = isSource(content) ? collect(content as ByteSource, body?.limits) : content
    return whole instanceof Promise ? excused(whole.then(convert)) : Promise.resolve(convert(whole))
  } catch (error) {
    return excused(Promise.reject(error))
  }
}

/** A client can make a read fail before the app has come to await it. That must not count as an unhandled rejection. */
function excused<T>(read: Promise<T>): Promise<T> {
  read.catch(ignore)
  return read
}

/** `whole`, if the heap has room for what it decodes to. */
function checked(whole: string | Uint8Array, body: Body | null, as: Decoding, type?: string | null): typeof whole {
  if (typeof whole !== 'string') body?.limits?.checkDecoding(whole, as, type)
  return whole
}

function asText(whole: string | Uint8Array): string {
  return decodeText(typeof whole === 'string' ? Buffer.from(whole) : whole)
}

function asBytes(whole: string | Uint8Array): Uint8Array<ArrayBuffer> {
  return typeof whole === 'string' ? new TextEncoder().encode(whole) : ownBytes(whole)
}

/** Node's own class parses MIME types and forms. */
function asNative(whole: string | Uint8Array, type: string | null): Response {
  return new (natives().Response)(asBytes(whole), { headers: type === null ? [] : [['content-type', type]] })
}

/** The standard's ways to read a whole body. `type` is the message's content type. */
export const readers = {
  text: (body: Body | null): Promise<string> => consume(body, (whole) => asText(checked(whole, body, 'text'))),
  json: (body: Body | null): Promise<unknown> =>
    consume(body, (whole) => JSON.parse(asText(checked(whole, body, 'json')))),
  bytes: (body: Body | null): Promise<Uint8Array> => consume(body, asBytes),
  arrayBuffer: (body: Body | null): Promise<ArrayBuffer> => consume(body, (whole) => asBytes(whole).buffer),
  blob: (body: Body | null, type: string | null): Promise<Blob> =>
    consume(body, (whole) => asNative(whole, type).blob()),
  formData: (body: Body | null, type: string | null): Promise<FormData> =>
    consume(body, (whole) => asNative(checked(whole, body, 'form', type), type).formData()),
}
