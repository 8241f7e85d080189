import type { InspectOptions } from 'node:util'
import { BlockingBody, type BlockingSource } from '../../src/message/blocking-body.js'
import { NO_FIELDS } from '../../src/message/fields.js'
import type { CallContext, ServletBody, ServletRequest } from '../../src/message/handlers.js'
import { headersFrom } from '../../src/message/headers.js'
import { describe, INSPECT, pick } from '../../src/message/inspect.js'
import { ignore } from '../../src/message/source.js'
import type { WorkerFacts } from '../fetch/context.js'
import type { Exchange, WorkerContext } from '../runtime/app.js'

export class BlockingRequest implements ServletRequest {
  readonly method: string
  readonly url: string
  readonly workerId: number
  readonly waitUntil: CallContext['waitUntil']
  readonly #exchange: Exchange
  readonly #bodyLimit: number
  #headers: Headers | undefined
  #body: ServletBody | undefined
  #signal: AbortSignal | undefined

  constructor(exchange: Exchange, url: string, worker: WorkerContext, facts: WorkerFacts) {
    this.method = exchange.method
    this.url = url
    this.workerId = facts.workerId
    this.waitUntil = facts.waitUntil
    this.#exchange = exchange
    this.#bodyLimit = worker.maxBufferedBody
  }

  get headers(): Headers {
    this.#headers ??= headersFrom(NO_FIELDS, this.#exchange)
    return this.#headers
  }

  get body(): ServletBody {
    this.#body ??= new BlockingBody(blockingSource(this.#exchange), this.#bodyLimit)
    return this.#body
  }

  get signal(): AbortSignal {
    this.#signal ??= pollingSignal(this.#exchange)
    return this.#signal
  }

  get clientAddress(): string {
    return this.#exchange.clientAddress
  }

  get requestId(): string {
    return this.#exchange.requestId
  }

  [INSPECT](depth: number | null, options: InspectOptions): string {
    const shown = pick<BlockingRequest>(this, ['method', 'url', 'headers', 'clientAddress', 'workerId', 'requestId'])
    return describe('ServletRequest', shown, depth, options)
  }
}

function blockingSource(exchange: Exchange): BlockingSource {
  return {
    length: exchange.bodyLength,
    read() {
      for (;;) {
        const piece = exchange.read()
        if (piece !== undefined) return piece
        exchange.block()
      }
    },
    available() {
      exchange.poll()
      return exchange.readable
    },
  }
}

/** A servlet does not return to the event loop, so its signal takes in the call's events whenever it is looked at. */
function pollingSignal(exchange: Exchange): AbortSignal {
  const controller = new AbortController()
  const { signal } = controller
  exchange.listener = { onReadable: ignore, onDrain: ignore, onAbort: (reason) => controller.abort(reason) }
  if (exchange.abortReason !== undefined) controller.abort(exchange.abortReason)
  for (const name of ['aborted', 'reason', 'throwIfAborted']) {
    Object.defineProperty(signal, name, {
      get(): unknown {
        if (exchange.abortReason === undefined) exchange.poll()
        return Reflect.get(AbortSignal.prototype, name, signal)
      },
    })
  }
  return signal
}
