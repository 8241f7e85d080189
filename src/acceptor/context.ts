// What the acceptor is given, and what its parts share. All of it is used on the acceptor thread only.

import type { Call } from './call.js'

/** Milliseconds and bytes; 0 turns a limit off. */
export interface ConnectionLimits {
  readonly maxHead: number
  readonly maxBody: number
  readonly headTimeout: number
  readonly bodyTimeout: number
  readonly keepAliveTimeout: number
}

export interface LaneLimits {
  readonly name: string
  readonly prefixes: readonly string[]
  readonly maxQueue: number
  readonly queueTimeout: number
  readonly handlerTimeout: number
}

export interface AcceptorEvents {
  callEnded(call: Call, now: number): void
  rejected(reason: string): void
  handlerTimedOut(call: Call): void
  connectionFailed(error: unknown): void
}

export class Traffic {
  receivedBytes = 0
  sentBytes = 0
  requestStalls = 0
  responseStalls = 0
}
