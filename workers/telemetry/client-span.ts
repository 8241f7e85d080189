import { subscribe } from 'node:diagnostics_channel'
import type { Context, Span, Tracer } from '@opentelemetry/api'
import { pathOf } from '../../src/admin/routes.js'
import { type CallListener, codeOf } from '../../src/client/call.js'
import type { StartingCall } from '../../src/client/start-call.js'
import { isToken } from '../../src/protocol/fields.js'
import type { ResponseHead } from '../../src/protocol/response-head.js'
import { type Api, markFailed, methodFacts, queryOf, serverFacts } from './span-facts.js'

const FIELD_VALUE = /^[\t -~]*$/
const GIVEN_UP = new Set(['HEDDLE_ABORTED', 'HEDDLE_CLIENT_CLOSED'])

/** Gives each call of `HttpClient` and the proxy a client span, and sends the trace along with it. */
export function traceUpstream(api: Api, tracer: Tracer): void {
  /** The proxy keeps its listener when it tries another upstream. */
  const attempts = new WeakMap<CallListener, number>()
  subscribe('heddle:upstream:start', (message) => {
    const starting = message as StartingCall
    const { request, listener } = starting
    const { origin, method, head } = request
    const target = head.slice(method.length + 1, head.indexOf(' ', method.length + 1))
    const query = queryOf(target)
    const resent = attempts.get(listener)
    attempts.set(listener, (resent ?? 0) + 1)
    const { name, attributes } = methodFacts(method)
    const parent = api.context.active()
    const span = tracer.startSpan(name, {
      kind: api.SpanKind.CLIENT,
      attributes: {
        ...attributes,
        ...serverFacts(origin),
        'url.full': origin + (target === '*' ? '' : pathOf(target)) + (query === undefined ? '' : `?${query}`),
        'http.request.resend_count': resent,
      },
    })
    const fields: Record<string, unknown> = {}
    api.propagation.inject(api.trace.setSpan(parent, span), fields)
    starting.request = { ...request, head: withFields(head, fields) }
    starting.listener = new ClientSpan(api, span, parent, listener)
  })
}

/** Puts `fields` in place of those of the same name, which a forwarded request has from its own caller. */
function withFields(head: string, fields: Record<string, unknown>): string {
  const added = Object.entries(fields).filter(([name, value]) => isToken(name) && FIELD_VALUE.test(String(value)))
  const names = new Set(added.map(([name]) => name.toLowerCase()))
  // It belongs to the trace that is being replaced.
  if (names.has('traceparent')) names.add('tracestate')
  const [requestLine, ...lines] = head.slice(0, -4).split('\r\n')
  const kept = lines.filter((line) => !names.has(line.slice(0, line.indexOf(':')).toLowerCase()))
  return `${[requestLine, ...kept, ...added.map(([name, value]) => `${name}: ${value}`)].join('\r\n')}\r\n\r\n`
}

class ClientSpan implements CallListener {
  readonly #api: Api
  readonly #span: Span
  readonly #parent: Context
  readonly #listener: CallListener

  constructor(api: Api, span: Span, parent: Context, listener: CallListener) {
    this.#api = api
    this.#span = span
    this.#parent = parent
    this.#listener = listener
  }

  onInterim(head: ResponseHead): void {
    this.#listener.onInterim?.(head)
  }

  onHead(head: ResponseHead): void {
    const { status, httpMinor } = head
    this.#span.setAttributes({ 'http.response.status_code': status, 'network.protocol.version': `1.${httpMinor}` })
    if (status >= 400) markFailed(this.#api, this.#span, { status })
    this.#listener.onHead(head)
  }

  onData(): void {
    this.#listener.onData()
  }

  onClose(error: Error | undefined): void {
    const code = codeOf(error)
    // A call that its caller gave up has not failed.
    if (code !== undefined && !GIVEN_UP.has(code)) markFailed(this.#api, this.#span, { error })
    this.#span.end()
    // Another attempt may start in here, and a kept connection's events run in the context of its first call.
    this.#api.context.with(this.#parent, () => this.#listener.onClose(error))
  }
}
