import type { InspectOptions } from 'node:util'
import type { CallContext } from '../../src/message/handlers.js'
import { describe, INSPECT, pick } from '../../src/message/inspect.js'
import { SERVED_CALL, type ServedCall } from '../../src/message/served-call.js'
import type { Call, WorkerContext } from '../runtime/app.js'
import type { FetchCall } from './call.js'
import type { RequestSource } from './request-source.js'

/** What all calls of a worker have in common. `waitUntil` needs no `this`, so that an app can destructure it. */
export type WorkerFacts = Pick<CallContext, 'workerId' | 'waitUntil'>

export function workerFacts(worker: WorkerContext): WorkerFacts {
  return { workerId: worker.workerId, waitUntil: (work) => worker.waitUntil(Promise.resolve(work)) }
}

/** A Fetch handler's second argument. The address and the id are worked out only if they are read. */
export class Context implements CallContext {
  readonly workerId: number
  readonly waitUntil: CallContext['waitUntil']
  readonly #fetchCall: FetchCall

  constructor(fetchCall: FetchCall, facts: WorkerFacts) {
    this.workerId = facts.workerId
    this.waitUntil = fetchCall.source === null ? facts.waitUntil : counting(facts, fetchCall.source)
    this.#fetchCall = fetchCall
  }

  get clientAddress(): string {
    return this.#fetchCall.call.clientAddress
  }

  get requestId(): string {
    return this.#fetchCall.call.requestId
  }

  get [SERVED_CALL](): ServedCall<Call> {
    return this.#fetchCall
  }

  toJSON(): object {
    return pick<Context>(this, ['clientAddress', 'workerId', 'requestId'])
  }

  [INSPECT](depth: number | null, options: InspectOptions): string {
    return describe('Context', this.toJSON(), depth, options)
  }
}

function counting(facts: WorkerFacts, source: RequestSource): CallContext['waitUntil'] {
  return (work) => {
    source.backgroundWork++
    facts.waitUntil(Promise.resolve(work).finally(() => source.backgroundWork--))
  }
}
