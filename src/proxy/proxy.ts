import { type CallListener, NO_FIELDS } from '../client/call.js'
import { type HttpClientOptions, resolveOptions } from '../client/options.js'
import { SocketTransport } from '../client/pool.js'
import { lengthToSend, type Payload, requestPayload } from '../client/request.js'
import { ResponseBody } from '../client/response.js'
import { abortError, follow } from '../client/signal.js'
import { fieldValue } from '../message/fields.js'
import { fieldsOf, receivedResponse, type ServedCall, servedCall } from '../message/index.js'
import { type HeddleError, statusOf } from '../protocol/errors.js'
import { REASONS } from '../protocol/reasons.js'
import type { ResponseHead } from '../protocol/response-head.js'
import type { Downstream } from './downstream.js'
import {
  PLAIN_TEXT,
  requestLines,
  responseFields,
  signingIn,
  splitUrl,
  targetAsSent,
  wantsWebSocket,
} from './fields.js'
import { Forward, type Forwarded, type Route } from './forward.js'
import { DownstreamSource, Relay } from './relay.js'
import { REFUSED_TARGET, Upstreams } from './upstreams.js'

export interface ProxyOptions extends HttpClientOptions {
  /** Send the client's `Host` instead of the upstream's own. Default: false. */
  preserveHost?: boolean
  /** Turn a redirect to an upstream's own address into one to the proxy. Default: false. */
  rewriteRedirects?: boolean
  /** Told why a call is answered with 502 or 504. */
  onError?(error: HeddleError, request: Request): void
}

/** `context` is the second argument of a Fetch handler. It brings the client's address, and WebSockets. */
export type ProxyHandler = (request: Request, context?: unknown) => Promise<Response>

/**
 * A Fetch handler that forwards each request to one of `upstreams`, streaming both ways.
 *
 * @example
 * export default { fetch: proxy('http://127.0.0.1:8080') }
 */
export function proxy(upstreams: string | URL | readonly (string | URL)[], options: ProxyOptions = {}): ProxyHandler {
  const { preserveHost = false, rewriteRedirects = false, onError, ...clientOptions } = options
  const settings = resolveOptions(clientOptions)
  const route: Route = {
    upstreams: new Upstreams([upstreams].flat()),
    transport: new SocketTransport(settings),
    timeouts: settings,
    preserveHost,
    rewriteRedirects,
  }
  return (request, context) =>
    new Promise((resolve, reject) => {
      new ProxiedRequest(request, servedCall<Downstream>(context), onError, resolve, reject).start(route)
    })
}

/** A `Request` cannot show the body of a GET, though some APIs expect one. It is taken from the connection. */
function hiddenPayload(request: Request, peer: Downstream | undefined): Payload | undefined {
  if (peer === undefined || peer.bodyLength === 0 || peer.method !== 'GET' || request.method !== 'GET') return undefined
  const body = new DownstreamSource(peer)
  const adapter = peer.listener
  peer.listener = {
    onReadable: () => body.wake?.(),
    onDrain: () => adapter?.onDrain(),
    onAbort: (reason) => adapter?.onAbort(reason),
  }
  return { body, length: peer.bodyLength }
}

function forwarded(request: Request, peer: Downstream | undefined): Forwarded {
  const { method, url } = request
  const fields = fieldsOf(request.headers)
  const parts = splitUrl(url)
  const host = fieldValue(fields, 'host') ?? parts.host
  const lines = requestLines(fields, host, peer?.secure ?? url.startsWith('https:'), peer)
  const payload = hiddenPayload(request, peer) ?? requestPayload(request)
  const length = lengthToSend(payload, fields)
  const upgrade = length === 0 && wantsWebSocket(fields, peer)
  const target = peer === undefined ? parts.target : targetAsSent(parts.target, peer.target)
  const body = payload.body as Forwarded['body']
  return { method, target, host, lines, body, length, upgrade, signsIn: signingIn(fields, peer) }
}

/** Turns the upstream's answer to one `Request` into a `Response`. */
class ProxiedRequest implements CallListener {
  readonly #request: Request
  readonly #served: ServedCall<Downstream> | undefined
  readonly #onError: ProxyOptions['onError']
  readonly #reject: (error: unknown) => void
  /** Dropped once used, or the open call would keep an abandoned response from being collected. */
  #resolve: ((response: Response) => void) | undefined
  #forward: Forward | undefined
  #body: ResponseBody | undefined
  #abortedBy: Error | undefined
  #unlisten: (() => void) | undefined

  constructor(
    request: Request,
    served: ServedCall<Downstream> | undefined,
    onError: ProxyOptions['onError'],
    resolve: (response: Response) => void,
    reject: (error: unknown) => void,
  ) {
    this.#request = request
    this.#served = served
    this.#onError = onError
    this.#resolve = resolve
    this.#reject = reject
  }

  start(route: Route): void {
    const served = this.#served
    // First, so that the adapter's listener is in place. It fires at once if the client has already gone.
    served?.onAbort((reason) => this.#onAbort(reason, served.call.cancelled))
    const request = forwarded(this.#request, served?.call)
    if (!route.upstreams.allows(request.target)) {
      this.#answer(receivedResponse(400, '', PLAIN_TEXT, REFUSED_TARGET))
      return
    }
    this.#forward = new Forward(route, request, this)
    if (served === undefined) this.#follow(this.#request.signal)
    else if (this.#abortedBy) this.#onAbort(this.#abortedBy, served.call.cancelled)
  }

  onHead(head: ResponseHead): void {
    const served = this.#served
    const forward = this.#forward as Forward
    if (head.status === 101 && served) {
      // No Response can stand for a tunnel. The one returned here is ignored.
      served.takeOver()
      const relay = new Relay(served.call)
      relay.adopt(forward)
      relay.onHead(head)
      this.#answer(receivedResponse(200, '', NO_FIELDS, null))
    } else {
      const { call } = forward
      this.#body = new ResponseBody(call)
      this.#answer(receivedResponse(head.status, head.reason, responseFields(head, call.length), this.#body.content()))
    }
  }

  onData(): void {
    this.#body?.onData()
  }

  onClose(error: Error | undefined): void {
    this.#unlisten?.()
    if (error === undefined || this.#resolve === undefined) return
    const { code } = error as HeddleError
    const status = statusOf(code)
    try {
      if (this.#abortedBy) throw this.#abortedBy
      if (status !== 502 && status !== 504) throw error
      this.#onError?.(error as HeddleError, this.#request)
      this.#answer(receivedResponse(status, '', PLAIN_TEXT, `${REASONS[status]}\n`))
    } catch (thrown) {
      this.#reject(thrown)
    }
  }

  #answer(response: Response): void {
    this.#resolve?.(response)
    this.#resolve = undefined
  }

  #follow(signal: AbortSignal): void {
    const abort = (): void => this.#onAbort(abortError(signal.reason), true)
    this.#unlisten = follow(signal, abort)
    if (signal.aborted) abort()
  }

  #onAbort(reason: Error, cancelled: boolean): void {
    this.#abortedBy = reason
    this.#forward?.onClientAbort(reason, cancelled)
  }
}
