// What the scheduler is given.

import type { HeddleError } from '../protocol/errors.js'
import type { Call } from './call.js'

/** Milliseconds; 0 turns a limit off. */
export interface QueueSettings {
  readonly name: string
  readonly prefixes: readonly string[]
  readonly maxQueue: number
  readonly queueTimeout: number
  readonly handlerTimeout: number
}

export interface SchedulerEvents {
  rejected(error: HeddleError): void
  handlerTimedOut(call: Call): void
}
