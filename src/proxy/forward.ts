import { type BodySource, type Call, type CallListener, codeOf, type Transport } from '../client/call.js'
import type { Timeouts } from '../client/options.js'
import { endOfHead, isIdempotent } from '../client/request-head.js'
import { startCall } from '../client/start-call.js'
import type { ResponseHead } from '../protocol/response-head.js'
import { rewriteLocations } from './redirects.js'
import type { Upstream, Upstreams } from './upstreams.js'

/** What all calls through one proxy share. */
export interface Route {
  readonly upstreams: Upstreams
  readonly transport: Transport
  readonly timeouts: Timeouts
  readonly preserveHost: boolean
  readonly rewriteRedirects: boolean
}

/** A request for whichever upstream. */
export interface Forwarded {
  readonly method: string
  /** A path with its query, or `*`. */
  readonly target: string
  /** The host that the client named. */
  readonly host: string
  readonly lines: string
  readonly body: Uint8Array | (BodySource & { readonly touched: boolean }) | null
  readonly length: number
  readonly upgrade: boolean
  /** As in `Outgoing`. */
  readonly signsIn: string | undefined
}

/** Nothing was sent, so another upstream may be tried whatever the request. */
const UNREACHED = new Set<unknown>(['HEDDLE_CONNECT_FAILED', 'HEDDLE_CONNECT_TIMEOUT', 'HEDDLE_TLS_FAILED'])
const UPSTREAM_FAULTS = new Set<unknown>([
  ...UNREACHED,
  'HEDDLE_CONNECTION_CLOSED',
  'HEDDLE_MALFORMED_RESPONSE',
  'HEDDLE_RESPONSE_TRUNCATED',
  'HEDDLE_RESPONSE_HEAD_TIMEOUT',
  'HEDDLE_HANDLER_TIMEOUT',
])

/** A FIN may come from a client that has left or from one that still listens. It is served while the answer flows. */
const HALF_CLOSE_GRACE = 500

/** One proxied call: chooses the upstream, tries another where that is safe, and keeps their health up to date. */
export class Forward implements CallListener {
  /** The current attempt. */
  call!: Call
  listener: CallListener
  readonly #route: Route
  readonly #request: Forwarded
  #upstream!: Upstream
  #tried: Upstream[] | undefined
  #resent = false

  constructor(route: Route, request: Forwarded, listener: CallListener) {
    this.#route = route
    this.#request = request
    this.listener = listener
    const { upstreams } = route
    this.#attempt(request.signsIn === undefined ? (upstreams.pick() as Upstream) : upstreams.pickFor(request.signsIn))
  }

  /** The client has gone, or unless `cancelled` has only half-closed. */
  onClientAbort(reason: Error, cancelled: boolean): void {
    if (cancelled) this.call.abort(reason)
    else this.call.hurry(HALF_CLOSE_GRACE, reason)
  }

  onInterim(head: ResponseHead): void {
    this.listener.onInterim?.(head)
  }

  onHead(head: ResponseHead): void {
    this.#upstream.answered()
    const { rewriteRedirects, upstreams, preserveHost } = this.#route
    if (rewriteRedirects)
      rewriteLocations(head.fields, upstreams, this.#upstream, preserveHost ? this.#request.host : '')
    this.listener.onHead(head)
  }

  onData(): void {
    this.listener.onData()
  }

  onClose(error: Error | undefined): void {
    this.#upstream.openCalls--
    const code = codeOf(error)
    if (code !== undefined && UPSTREAM_FAULTS.has(code)) {
      this.#upstream.failed()
      if (this.#mayTryAnother(code) && this.#tryAnother()) return
    }
    const { body } = this.#request
    if (body !== null && !(body instanceof Uint8Array)) body.close?.(error)
    this.listener.onClose(error)
  }

  #mayTryAnother(code: string): boolean {
    const { body, method } = this.#request
    if (body !== null && !(body instanceof Uint8Array) && body.touched) return false
    if (UNREACHED.has(code)) return true
    // Once only, so that a request which crashes its server does not crash them all.
    if (code !== 'HEDDLE_CONNECTION_CLOSED' || this.#resent || !isIdempotent(method)) return false
    this.#resent = true
    return true
  }

  #tryAnother(): boolean {
    this.#tried ??= []
    this.#tried.push(this.#upstream)
    const next = this.#route.upstreams.pick(this.#tried)
    if (next) this.#attempt(next)
    return next !== undefined
  }

  #attempt(upstream: Upstream): void {
    const { transport, timeouts, preserveHost } = this.#route
    const { method, target, host, lines, body, length, upgrade, signsIn } = this.#request
    const head =
      `${method} ${target === '*' ? target : upstream.basePath + target} HTTP/1.1\r\n` +
      `Host: ${preserveHost && host ? host : upstream.host}\r\n${lines}` +
      (upgrade ? 'Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n' : endOfHead(method, length))
    this.#upstream = upstream
    this.call = startCall(
      transport,
      { origin: upstream.origin, method, head, body, length, upgrade, signsIn, timeouts },
      this,
    )
    upstream.chosen()
  }
}
