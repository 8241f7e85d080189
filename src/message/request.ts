import type { InspectOptions } from 'node:util'
import { BlobSource } from './blob.js'
import { Body, defaultType, isStreamed, TAKE, textStreamOf, toBody } from './body.js'
import { addBodyMethods } from './body-methods.js'
import { CONNECTION_FIELDS } from './fetched.js'
import { NO_FIELDS, withDefaultType, withoutFields } from './fields.js'
import { type LazyFields, type LightHeaders, toFields, wrapFields } from './headers.js'
import { describe, INSPECT, pick } from './inspect.js'
import { isNative, natives, standIn } from './natives.js'
import { overrides } from './overrides.js'
import type { ReadLimits } from './read-limits.js'
import { type ByteSource, type Content, isSource, streamOfSource } from './source.js'

/** Makes its signal when first asked, since few handlers want one. */
export interface SignalOwner {
  readonly signal: AbortSignal
}

/** What a server knows of a request. */
export interface Arrival extends SignalOwner {
  readonly call: LazyFields & { readonly method: string }
}

type Input = string | URL | Request | LightRequest

/** Properties that matter only to `fetch`, which Node's own class checks and keeps for us. */
const SETTINGS = [
  'destination',
  'referrer',
  'referrerPolicy',
  'mode',
  'credentials',
  'cache',
  'redirect',
  'integrity',
  'keepalive',
  'isReloadNavigation',
  'isHistoryNavigation',
] as const
const OPTIONS = [...SETTINGS, 'method', 'headers', 'body', 'signal', 'duplex', 'priority', 'window', 'dispatcher']
const UNSENDABLE_FIELDS = [...CONNECTION_FIELDS, 'expect']

/** Lets this module make a request without the checks of the public constructor. */
const BLANK = Symbol('blank') as unknown as Input

/** The request that a handler gets. */
export let servedRequest: (arrival: Arrival, url: string, source: ByteSource | null, limits?: ReadLimits) => Request
/** The arguments with which Node's `fetch` does what `fetch(input, init)` asks for. */
export let nativeFetchArguments: (input: Input, init?: RequestInit) => [Request, RequestInit]

/** The standard `Request`. A served one builds headers, a signal and a web stream only for code that asks for them. */
export class LightRequest {
  #method = 'GET'
  #url = ''
  #head: LazyFields | undefined
  #headers: LightHeaders | undefined
  #body: Body | null = null
  #signalOwner: SignalOwner | undefined
  /** A native request with no body or signal, which holds the settings. */
  #settings: Request | undefined

  static {
    addBodyMethods(LightRequest.prototype, (request) => request.#body)
    for (const name of SETTINGS) {
      Object.defineProperty(LightRequest.prototype, name, {
        configurable: true,
        get(this: LightRequest): unknown {
          return Reflect.get(this.#nativeSettings(), name)
        },
      })
    }
    servedRequest = (arrival, url, source, limits) => {
      const request = new LightRequest(BLANK)
      request.#method = arrival.call.method
      request.#url = url
      request.#head = arrival.call
      request.#signalOwner = arrival
      if (source !== null) {
        request.#body = new Body(source)
        request.#body.limits = limits
      }
      return request as unknown as Request
    }
    nativeFetchArguments = (input, init) => {
      const request = new LightRequest(input, init)
      const settings = request.#nativeSettings()
      const content = request.#body?.take() ?? null
      const headers = wrapFields(withoutFields(toFields(request.headers), UNSENDABLE_FIELDS))
      if (content === null) headers.delete('content-length')
      else if (isSource(content) && content.length >= 0) headers.set('content-length', `${content.length}`)
      const options = {
        ...pick(settings, ['referrer', 'referrerPolicy']),
        method: request.#method,
        headers: [...headers],
        body: nativeBody(content),
        duplex: 'half',
        signal: request.#signalOwner?.signal,
      }
      return [settings, options as RequestInit]
    }
  }

  constructor(input: Input, init?: RequestInit | null) {
    if (input === BLANK) return
    if (init !== undefined && typeof init !== 'object')
      throw new TypeError('The options of a Request must be an object')
    const from = LightRequest.#adopt(input)
    const given = OPTIONS.map((name) => [name, init?.[name as keyof RequestInit]]).filter((it) => it[1] !== undefined)
    const { headers, body = null, signal, ...settings } = Object.fromEntries(given) as RequestInit

    this.#settings = new (natives().Request)(from === undefined ? (input as string) : from.#nativeSettings(), settings)
    this.#url = this.#settings.url
    this.#method = settings.method === undefined && from !== undefined ? from.#method : this.#settings.method
    if (signal === undefined) this.#signalOwner = from === undefined ? undefined : from.#signalOwner
    else if (signal !== null) this.#signalOwner = { signal: checkSignal(signal) }

    let fields = toFields(headers === undefined ? from?.headers : headers)
    const inherited = from === undefined ? null : from.#body
    if ((body !== null || inherited !== null) && (this.#method === 'GET' || this.#method === 'HEAD')) {
      throw new TypeError('Request with GET/HEAD method cannot have body.')
    }
    if (body === null) {
      this.#body = inherited?.transfer() ?? null
    } else {
      if (isStreamed(body) && settings.duplex === undefined) {
        throw new TypeError('RequestInit: duplex option is required when sending a body.')
      }
      this.#body = toBody(body)
      fields = withDefaultType(fields, defaultType(body, this.#body))
    }
    this.#headers = wrapFields(fields)
  }

  /** `input` as a light request, if it is a request at all. */
  static #adopt(input: Input): LightRequest | undefined {
    if (typeof input !== 'object' || input === null) return undefined
    if (#url in input) return input
    if (!isNative(input, 'Request')) return undefined
    const request = new LightRequest(BLANK)
    request.#method = input.method
    request.#settings = new (natives().Request)(input.url, pick(input as unknown as Record<string, unknown>, SETTINGS))
    request.#headers = wrapFields(toFields(input.headers))
    request.#body = input.body === null ? null : Body.ofStream(input.body)
    request.#signalOwner = input
    return request
  }

  get method(): string {
    return this.#method
  }

  get url(): string {
    return this.#url
  }

  get headers(): LightHeaders {
    this.#headers ??= wrapFields(NO_FIELDS, this.#head)
    return this.#headers
  }

  get signal(): AbortSignal {
    this.#signalOwner ??= new AbortController()
    return this.#signalOwner.signal
  }

  get body(): ReadableStream | null {
    return this.#body?.stream ?? null
  }

  get bodyUsed(): boolean {
    return this.#body?.used ?? false
  }

  get duplex(): string {
    return 'half'
  }

  textStream(): ReadableStream<string> {
    return textStreamOf(this.#body)
  }

  clone(): LightRequest {
    const copy = new LightRequest(BLANK)
    copy.#body = this.#body?.clone() ?? null
    copy.#method = this.#method
    copy.#url = this.#url
    copy.#headers = wrapFields(toFields(this.headers))
    copy.#signalOwner = this.#signalOwner
    copy.#settings = this.#settings
    return copy
  }

  [TAKE](): Content | undefined {
    return #body in this && !overrides(this, PROTOTYPE, ['body']) ? (this.#body?.take() ?? null) : undefined
  }

  [INSPECT](depth: number | null, options: InspectOptions): string {
    const shown = pick(this as unknown as Record<string, unknown>, ['method', 'url', 'headers', ...SETTINGS, 'signal'])
    return describe('Request', shown, depth, options)
  }

  #nativeSettings(): Request {
    this.#settings ??= new (natives().Request)(this.#url)
    return this.#settings
  }
}
standIn(LightRequest, 'Request')
const PROTOTYPE: object = LightRequest.prototype

function checkSignal(signal: AbortSignal): AbortSignal {
  if (typeof signal.aborted === 'boolean' && typeof signal.addEventListener === 'function') return signal
  throw new TypeError('The signal of a Request must be an AbortSignal')
}

function nativeBody(content: Content): Uint8Array | Blob | ReadableStream | null {
  if (content instanceof BlobSource) return content.blob
  if (isSource(content)) return streamOfSource(content)
  // A string would bring back a content type that the app has deleted.
  return typeof content === 'string' ? Buffer.from(content) : content
}
