// What a blocked thread and its I/O thread say to each other. Body bytes are never in a message, only their count.

import type { ResponseHead } from '../../protocol/response-head.js'
import type { Fields, Outgoing } from '../call.js'
import type { PoolOptions } from '../options.js'

export interface StartCommand {
  type: 'start'
  id: number
  client: number
  memory: SharedArrayBuffer
  /** `whole` is already in the request lane. The last two are asked for piece by piece. */
  body: 'none' | 'whole' | 'stream' | 'replayable'
  request: Omit<Outgoing, 'body'>
}

export type CallCommand =
  | { type: 'piece'; id: number; length: number }
  | { type: 'end'; id: number; trailers: Fields }
  | { type: 'limitWaits'; id: number; limit: number }
  | { type: 'pull' | 'tunnel' | 'discard' | 'abort'; id: number }

export type Command =
  | StartCommand
  | CallCommand
  | { type: 'addClient'; client: number; options: PoolOptions }
  | { type: 'removeClient'; client: number }

/** Structured cloning would drop an error's code. */
export interface Failure {
  code: `HEDDLE_${string}`
  message: string
  cause?: { code: unknown; message: string }
}

/** All that happened to one call in one event of the I/O thread, to be taken in the order of these fields. */
export interface Report {
  /** 0 for the I/O thread itself: it is up, or with `failure` that it is gone. */
  id: number
  interim?: ResponseHead[]
  /** The next piece of the request body is wanted, or the first one again. */
  want?: 'next' | 'first'
  /** Bytes in the response lane. */
  length?: number
  /** The response is complete. */
  trailers?: Fields
  head?: ResponseHead
  /** With `head`: the call's `length`. */
  bodyLength?: number | undefined
  closed?: true
  failure?: Failure
}
