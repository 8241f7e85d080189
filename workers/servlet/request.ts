import type { InspectOptions } from 'node:util'
import { BlockingBody, type BlockingSource } from '../../src/message/blocking-body.js'
import { NO_FIELDS } from '../../src/message/fields.js'
import type { CallContext, ServletBody, ServletRequest } from '../../src/message/handlers.js'
import { headersFrom } from '../../src/message/headers.js'
import { describe, INSPECT, pick } from '../../src/message/inspect.js'
import { ignore } from '../../src/message/source.js'
import type { WorkerFacts } from '../fetch/context.js'
import type { Call, WorkerContext } from '../runtime/app.js'

export class BlockingRequest implements ServletRequest {
  readonly method: string
  readonly url: string
  readonly workerId: number
  readonly waitUntil: CallContext['waitUntil']
  readonly #call: Call
  readonly #worker: WorkerContext
  #headers: Headers | undefined
  #body: ServletBody | undefined
  #signal: AbortSignal | undefined

  constructor(call: Call, url: string, worker: WorkerContext, facts: WorkerFacts) {
    this.method = call.method
    this.url = url
    this.workerId = facts.workerId
    this.waitUntil = facts.waitUntil
    this.#call = call
    this.#worker = worker
  }

  get headers(): Headers {
    this.#headers ??= headersFrom(NO_FIELDS, this.#call)
    return this.#headers
  }

  get body(): ServletBody {
    this.#body ??= new BlockingBody(blockingSource(this.#call), this.#worker.readLimits(this.#call))
    return this.#body
  }

  get signal(): AbortSignal {
    this.#signal ??= pollingSignal(this.#call)
    return this.#signal
  }

  get clientAddress(): string {
    return this.#call.clientAddress
  }

  get requestId(): string {
    return this.#call.requestId
  }

  [INSPECT](depth: number | null, options: InspectOptions): string {
    const shown = pick<BlockingRequest>(this, ['method', 'url', 'headers', 'clientAddress', 'workerId', 'requestId'])
    return describe('ServletRequest', shown, depth, options)
  }
}

function blockingSource(call: Call): BlockingSource {
  return {
    length: call.bodyLength,
    read() {
      for (;;) {
        const piece = call.read()
        if (piece !== undefined) return piece
        call.block()
      }
    },
    available() {
      call.poll()
      return call.readable
    },
  }
}

/** A servlet does not return to the event loop, so its signal takes in the call's events whenever it is looked at. */
function pollingSignal(call: Call): AbortSignal {
  const controller = new AbortController()
  const { signal } = controller
  call.listener = { onReadable: ignore, onDrain: ignore, onAbort: (reason) => controller.abort(reason) }
  if (call.abortReason !== undefined) controller.abort(call.abortReason)
  for (const name of ['aborted', 'reason', 'throwIfAborted']) {
    Object.defineProperty(signal, name, {
      get(): unknown {
        if (call.abortReason === undefined) call.poll()
        return Reflect.get(AbortSignal.prototype, name, signal)
      },
    })
  }
  return signal
}
