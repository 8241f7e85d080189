import { performance } from 'node:perf_hooks'
import type { Attributes, Span, TextMapGetter, Tracer } from '@opentelemetry/api'
import { pathOf, Routes } from '../../src/admin/routes.js'
import type { App, Call, CallObserver } from '../runtime/app.js'
import { type Api, markFailed, methodFacts, queryOf, serverFacts } from './span-facts.js'

const FIELDS: TextMapGetter<Call> = {
  keys: (call) => call.fields.filter((_, i) => i % 2 === 0).map((name) => name.toLowerCase()),
  get: (call, name) => call.field(name.toLowerCase()),
}

/** Runs each call of `app` inside a server span, which lasts from its arrival at the acceptor to its last byte. */
export function traceServed(api: Api, tracer: Tracer, app: App, patterns: readonly string[], workerId: number): void {
  const routes = new Routes(patterns)
  const { handle } = app
  app.handle = (call) => {
    const { name, attributes } = methodFacts(call.method)
    const matched = routes.match(call.target)
    const route = matched === 0 ? undefined : routes.labels[matched]
    const parent = api.propagation.extract(api.ROOT_CONTEXT, call, FIELDS)
    const now = Date.now()
    const span = tracer.startSpan(
      route === undefined ? name : `${name} ${route}`,
      {
        kind: api.SpanKind.SERVER,
        startTime: now - call.queueWait,
        attributes: { ...attributes, ...requestFacts(call), 'http.route': route, 'heddle.worker.id': workerId },
      },
      parent,
    )
    if (span.isRecording()) call.observer = new ServerSpan(api, span, call, now)
    api.context.with(api.trace.setSpan(parent, span), handle, app, call)
  }
}

function requestFacts(call: Call): Attributes {
  const scheme = call.secure ? 'https' : 'http'
  const forwardedHost = call.peerTrusted ? call.field('x-forwarded-host')?.split(',').at(-1)?.trim() : undefined
  return {
    'url.scheme': scheme,
    'url.path': pathOf(call.target),
    'url.query': queryOf(call.target),
    ...serverFacts(`${scheme}://${forwardedHost ?? call.field('host') ?? ''}`),
    'client.address': call.clientAddress || undefined,
    'network.peer.address': call.peerAddress || undefined,
    'network.peer.port': call.peerPort || undefined,
    'network.protocol.version': call.httpMinor === 0 ? '1.0' : '1.1',
    'user_agent.original': call.field('user-agent'),
    'heddle.request.id': call.requestId,
    'heddle.queue.duration': call.queueWait / 1000,
  }
}

class ServerSpan implements CallObserver {
  readonly #api: Api
  readonly #span: Span
  readonly #call: Call
  /** What turns `performance.now()` into the time of day, as of this call: the two clocks drift apart. */
  readonly #clockOffset: number
  #status = 0
  #failed = false

  constructor(api: Api, span: Span, call: Call, now: number) {
    this.#api = api
    this.#span = span
    this.#call = call
    this.#clockOffset = now - performance.now()
  }

  onHead(status: number): void {
    this.#status = status
  }

  onError(error: unknown): void {
    this.#failed = true
    markFailed(this.#api, this.#span, { error })
  }

  onEnd(): void {
    const span = this.#span
    const error = this.#call.abortReason
    const code = (error as NodeJS.ErrnoException | undefined)?.code
    // The acceptor has answered for the app.
    const status = this.#status || (code === 'HEDDLE_HANDLER_TIMEOUT' ? 504 : 0)
    if (status !== 0) span.setAttribute('http.response.status_code', status)
    // A client that leaves is no failure of the server.
    if (!this.#failed && status >= 500) markFailed(this.#api, span, this.#status === 0 ? { error } : { status })
    span.end(performance.now() + this.#clockOffset)
  }
}
