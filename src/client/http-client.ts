import { receivedResponse } from '../message/index.js'
import { HeddleError } from '../protocol/errors.js'
import type { ResponseHead } from '../protocol/response-head.js'
import { type BodyChannel, ChannelSource } from './body-channel.js'
import type { Call, CallListener, Transport } from './call.js'
import { type ClientSettings, type HttpClientOptions, invalidOption, resolveOptions } from './options.js'
import { SocketTransport } from './pool.js'
import {
  asyncPayload,
  type CallInit,
  isRequest,
  type Payload,
  type Prepared,
  prepare,
  requestPayload,
  type SyncCallBody,
  sourceOf,
  syncPayload,
} from './request.js'
import { invalidRequest } from './request-head.js'
import { ResponseBody } from './response.js'
import { abortCall, abortError, follow } from './signal.js'
import { startCall } from './start-call.js'
import { callSync, type SyncResponse } from './sync/call-sync.js'
import { SyncTransport } from './sync/sync-call.js'

/** Without `onError`, a failure is an unhandled rejection. */
export interface ResponseHandler {
  /** The head has come. What this throws or rejects with goes to `onError`. Without it, the body is read and dropped. */
  onResponse?(response: Response): unknown
  /** Called at most once. */
  onError?(error: Error): void
}

type Input = string | URL | Request

/**
 * An HTTP/1.1 client that streams both ways and keeps connections alive. It neither follows redirects nor
 * decompresses.
 *
 * @example
 * const client = new HttpClient()
 * const response = await client.call('http://127.0.0.1:8080/items', { method: 'POST', body: 'text' })
 * console.log(response.status, await response.text())
 */
export class HttpClient {
  readonly #settings: ClientSettings
  readonly #sockets: SocketTransport
  #sync: SyncTransport | undefined
  #closed = false

  constructor(options: HttpClientOptions = {}) {
    this.#settings = resolveOptions(options)
    this.#sockets = new SocketTransport(this.#settings)
  }

  /** Resolves when the response head has come, with any status. A `Request` can stand for either argument. */
  async call(input: Input, init?: CallInit | Request): Promise<Response> {
    const options = (init ?? {}) as CallInit
    const from = isRequest(init) ? init : options.body === undefined && isRequest(input) ? input : undefined
    const payload = from ? requestPayload(from) : asyncPayload(options.body)
    return this.#start(input, options, payload instanceof Promise ? await payload : payload).response()
  }

  /** Like `call`, but returns at once and reports to `handler`. */
  send(input: Input, init: CallInit | Request | undefined, handler: ResponseHandler): void {
    checkHandler(handler)
    report(this.call(input, init), handler)
  }

  /** Sends the head now, and gives a channel for the body: chunked, unless the headers give a `Content-Length`. */
  open(url: string | URL, init: Omit<CallInit, 'body'> | undefined, handler: ResponseHandler): BodyChannel {
    checkHandler(handler)
    const source = new ChannelSource()
    let started: PendingCall | undefined
    try {
      if ((init as CallInit | undefined)?.body) throw invalidRequest('open takes no body: write it to the channel')
      started = this.#start(url, init ?? {}, { body: source, length: -1 })
      report(started.response(), handler)
    } catch (error) {
      source.close(error as Error)
      report(Promise.reject(error), handler)
    }
    return {
      write: (piece) => source.write(piece),
      close: () => source.end(),
      abort: (reason) => started && abortCall(started.call, reason),
    }
  }

  /** Blocks the thread until the response head has come. For servlets and scripts. */
  callSync(url: string | URL, init: CallInit<SyncCallBody> = {}): SyncResponse {
    const request = this.#prepare(url, init, syncPayload(init.body))
    this.#sync ??= new SyncTransport(this.#settings)
    return callSync(this.#sync, request)
  }

  /** Closes all connections. Open and later calls fail. Not needed for a script to exit. */
  close(): void {
    this.#closed = true
    this.#sockets.destroy(closedError())
    this.#sync?.destroy()
  }

  #prepare(input: Input, init: CallInit<unknown>, payload: Payload): Prepared {
    try {
      if (this.#closed) throw closedError()
      const request = prepare(input, init, payload, this.#settings)
      if (request.signal?.aborted) throw abortError(request.signal.reason)
      return request
    } catch (error) {
      sourceOf(payload)?.close?.(error as Error)
      throw error
    }
  }

  #start(input: Input, init: CallInit<unknown>, payload: Payload): PendingCall {
    return new PendingCall(this.#sockets, this.#prepare(input, init, payload))
  }
}

function closedError(): HeddleError {
  return new HeddleError('HEDDLE_CLIENT_CLOSED', 'The client has been closed')
}

function checkHandler(handler: ResponseHandler | undefined): void {
  if (typeof handler?.onResponse === 'function' || typeof handler?.onError === 'function') return
  throw invalidOption('The third argument must be a response handler: { onResponse, onError }')
}

function report(response: Promise<Response>, handler: ResponseHandler): void {
  const handled = response.then((it) =>
    handler.onResponse ? handler.onResponse(it) : it.body?.pipeTo(new WritableStream()),
  )
  if (handler.onError) handled.catch((error) => handler.onError?.(error))
}

/** A call whose head settles a promise. */
class PendingCall implements CallListener {
  readonly call: Call
  readonly #request: Prepared
  readonly #body: ResponseBody
  readonly #unfollow: (() => void) | undefined
  /** Dropped once settled, or the open call would keep an abandoned response from being collected. */
  #settle: { resolve(response: Response): void; reject(error: unknown): void } | undefined

  constructor(transport: Transport, request: Prepared) {
    const { signal } = request
    this.#request = request
    this.call = startCall(transport, request, this)
    this.#body = new ResponseBody(this.call)
    this.#unfollow = signal && follow(signal, () => abortCall(this.call, signal.reason))
  }

  /** To be called once, straight after construction. */
  response(): Promise<Response> {
    return new Promise((resolve, reject) => {
      this.#settle = { resolve, reject }
    })
  }

  onHead({ status, reason, fields }: ResponseHead): void {
    this.#settle?.resolve(receivedResponse(status, reason, fields, this.#body.content(), this.#request.url))
    this.#settle = undefined
  }

  onData(): void {
    this.#body.onData()
  }

  onClose(error: Error | undefined): void {
    this.#unfollow?.()
    sourceOf(this.#request)?.close?.(error)
    this.#settle?.reject(error)
  }
}
