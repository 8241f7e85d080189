import type { InspectOptions } from 'node:util'
import { Body, type BodyInit, defaultType, TAKE, TEXT_TYPE, takeContent, textStreamOf, toBody } from './body.js'
import { addBodyMethods } from './body-methods.js'
import { fieldsAfterFetch, isDecodedStream, isFetched } from './fetched.js'
import { contentTypeOnly, type Fields, NO_FIELDS, withDefaultType } from './fields.js'
import { isImmutable, type LightHeaders, toFields, wrapFields } from './headers.js'
import { describe, INSPECT, pick } from './inspect.js'
import { linkToGlobals, natives, standIn } from './natives.js'
import { overrides } from './overrides.js'
import type { Content } from './source.js'

/** A response, taken apart for sending. */
export interface ResponseParts {
  readonly status: number
  readonly reason: string
  readonly fields: Fields
  readonly content: Content
  /** `Content-Encoding` may be left over from a response that `fetch` has decoded. Only the content can tell. */
  readonly doubtful: boolean
}

/** Gives undefined for a response that only inherits from the global class, or that overrides a member of `SENT`. */
const PARTS = Symbol.for('heddle.responseParts')
const JSON_TYPE = 'application/json'
const JSON_FIELDS = contentTypeOnly(JSON_TYPE)
const TEXT_FIELDS = contentTypeOnly(TEXT_TYPE)
const REASON = /^[\t -~\x80-\xff]*$/
const REDIRECTS = [301, 302, 303, 307, 308]
const SENT = ['status', 'statusText', 'headers', 'body']
const SHOWN = ['status', 'statusText', 'headers', 'body', 'bodyUsed', 'ok', 'redirected', 'type', 'url'] as const

/** A response that a client has received. Nothing is checked or decoded. */
export let receivedResponse: (
  status: number,
  reason: string,
  fields: Fields,
  content: Content,
  url?: string,
) => Response

/** The standard `Response`. It builds headers and a web stream only for code that asks for them. */
export class LightResponse {
  #status = 200
  #reason = ''
  /** Out of date once `#headers` exists. */
  #fields = NO_FIELDS
  #headers: LightHeaders | undefined
  #body: Body | null = null
  #url = ''
  /** The body or the headers were taken over from a response that `fetch` gave. */
  #fromFetch = false

  static {
    addBodyMethods(LightResponse.prototype, (response) => response.#body)
    receivedResponse = (status, reason, fields, content, url = '') => {
      linkToGlobals()
      const response = new LightResponse()
      response.#status = status
      response.#reason = reason
      response.#fields = fields
      response.#body = content === null ? null : new Body(content)
      response.#url = url
      return response as unknown as Response
    }
  }

  constructor(body?: BodyInit | null, init?: ResponseInit | null) {
    if (init !== undefined && init !== null) this.#applyInit(init)
    if (body === undefined || body === null) return
    if (typeof body === 'string' && init === undefined) {
      this.#body = new Body(body)
      this.#fields = TEXT_FIELDS
    } else {
      const extracted = toBody(body)
      this.#setBody(extracted, defaultType(body, extracted))
      this.#fromFetch ||= isDecodedStream(extracted.foreignStream)
    }
  }

  static json(data: unknown, init?: ResponseInit): LightResponse {
    const text = JSON.stringify(data)
    if (text === undefined) throw new TypeError('Value is not JSON serializable')
    const response = new LightResponse(null, init)
    if (init === undefined) {
      response.#body = new Body(text)
      response.#fields = JSON_FIELDS
    } else {
      response.#setBody(new Body(text), JSON_TYPE)
    }
    return response
  }

  static redirect(url: string | URL, status = 302): LightResponse {
    if (!URL.canParse(`${url}`)) throw new TypeError(`Failed to parse URL from ${url}`)
    if (!REDIRECTS.includes(Number(status))) throw new RangeError(`Invalid status code ${status}`)
    const response = new LightResponse(null, { status })
    response.#headers = wrapFields(['location', new URL(url).href], undefined, true)
    return response
  }

  static error(): Response {
    return natives().Response.error()
  }

  get type(): string {
    return 'default'
  }

  get url(): string {
    return this.#url
  }

  get redirected(): boolean {
    return false
  }

  get status(): number {
    return this.#status
  }

  get ok(): boolean {
    return this.#status >= 200 && this.#status <= 299
  }

  get statusText(): string {
    return this.#reason
  }

  get headers(): LightHeaders {
    this.#headers ??= wrapFields(this.#fields)
    return this.#headers
  }

  get body(): ReadableStream | null {
    return this.#body?.stream ?? null
  }

  get bodyUsed(): boolean {
    return this.#body?.used ?? false
  }

  textStream(): ReadableStream<string> {
    return textStreamOf(this.#body)
  }

  clone(): LightResponse {
    const copy = new LightResponse()
    copy.#body = this.#body?.clone() ?? null
    copy.#status = this.#status
    copy.#reason = this.#reason
    copy.#headers = wrapFields(
      this.#currentFields(),
      undefined,
      this.#headers !== undefined && isImmutable(this.#headers),
    )
    copy.#url = this.#url
    copy.#fromFetch = this.#fromFetch
    return copy
  }

  [TAKE](): Content | undefined {
    return #body in this && !overrides(this, PROTOTYPE, ['body']) ? (this.#body?.take() ?? null) : undefined
  }

  [PARTS](): ResponseParts | undefined {
    if (!(#body in this) || overrides(this, PROTOTYPE, SENT)) return undefined
    const fields = this.#currentFields()
    const decoded = this.#fromFetch && isDecodedStream(this.#body?.foreignStream)
    return {
      status: this.#status,
      reason: this.#reason,
      fields: decoded ? fieldsAfterFetch(fields) : fields,
      content: this.#body?.take() ?? null,
      doubtful: this.#fromFetch && !decoded,
    }
  }

  [INSPECT](depth: number | null, options: InspectOptions): string {
    return describe('Response', pick<LightResponse>(this, SHOWN), depth, options)
  }

  #currentFields(): Fields {
    return this.#headers === undefined ? this.#fields : toFields(this.#headers)
  }

  #applyInit(init: ResponseInit): void {
    if (typeof init !== 'object') throw new TypeError('The options of a Response must be an object')
    if (#status in init && !overrides(init, PROTOTYPE, SENT)) {
      this.#status = init.#status
      this.#reason = init.#reason
      this.#fields = init.#currentFields()
      this.#fromFetch = init.#fromFetch
      return
    }
    const { status, statusText, headers } = init as ResponseInit
    if (status !== undefined) {
      this.#status = status & 0xffff
      if (this.#status < 200 || this.#status > 599)
        throw new RangeError('The status must be in the range of 200 to 599')
    }
    if (statusText !== undefined) {
      this.#reason = `${statusText}`
      if (!REASON.test(this.#reason)) throw new TypeError('Invalid statusText')
    }
    this.#fields = toFields(headers)
    this.#fromFetch = isFetched(init as Response)
  }

  #setBody(body: Body, type: string | undefined): void {
    const status = this.#status
    if (status === 204 || status === 205 || status === 304) {
      throw new TypeError(`A response with the status ${status} cannot have a body`)
    }
    this.#body = body
    this.#fields = withDefaultType(this.#fields, type)
  }
}
standIn(LightResponse, 'Response')
const PROTOTYPE: object = LightResponse.prototype

/** Takes a light or native response apart, which uses up its body. Undefined for any other value. */
export function takeResponse(value: unknown): ResponseParts | undefined {
  if (typeof value !== 'object' || value === null) return undefined
  const parts = (value as Partial<LightResponse>)[PARTS]?.()
  if (parts !== undefined) return parts
  // The tag also lets in the responses of other libraries.
  if (Reflect.get(value, Symbol.toStringTag) !== 'Response') return undefined
  const response = value as Response
  const fields = toFields(response.headers)
  const fetched = isFetched(response)
  return {
    status: response.status,
    reason: response.statusText,
    fields: fetched ? fieldsAfterFetch(fields) : fields,
    content: takeContent(response),
    doubtful: !fetched,
  }
}
