// The frames in a worker's two session buffers, and the credit that bounds them.
//
// Both sides empty their buffer whatever the state of a call, so one slow call never blocks the frames of another.
// What a call may have under way is bounded by its credit instead. A frame about a call carries the call's slot and
// serial number; one whose serial number is out of date is dropped.

import { HeddleError } from '../protocol/errors.js'

// From a worker, about a call. Payloads are bytes for the wire, framing included.
/** A response head, perhaps with body bytes. Value: the status. Extra: microseconds that the call was queued. */
export const RESPONSE_HEAD = 1
export const RESPONSE_DATA = 2
export const RESPONSE_INTERIM = 3
/** The response breaks off here. */
export const RESPONSE_CUT = 4
/** Carries only its flags. */
export const CALL_UPDATE = 5
/** Either way. Value: how much more the other side may send for this call. */
export const CREDIT = 6
/** As a head, for a response that the worker wrote to the socket. Count: its length. The payload is the time, a double. */
export const RESPONSE_WRITTEN = 7
/** Likewise, but the socket took only the count. The payload is the rest. */
export const RESPONSE_REST = 8
/**
 * About a route: the payload is a method, a blank and a target. Value: microseconds that a call held the event loop at
 * a stretch, or SUSPECT. Extra: all its microseconds there.
 */
export const ROUTE_COST = 9

// From a worker, about itself. A payload may span several frames; the last has END.
export const FIRST_MESSAGE = 16
export const STDOUT = 16
export const STDERR = 17
/** JSON of a `LogEntry`. */
export const LOG = 18
export const REPORT = 19
/** The app is loaded. The payload is its shape. */
export const LOADED = 20
/** The payload is an error, as `encodeError` gives it. */
export const LOAD_FAILED = 21
/** The app was still cleaning up when its time ran out. */
export const UNFINISHED = 22
/** JSON of a `Question`. */
export const QUESTION = 23
/** JSON of a `Failure`. The worker takes no more calls, and ends when its open ones have. */
export const FAILING = 31

// From the acceptor.
/** Decoded bytes of the request body. */
export const REQUEST_DATA = 32
/** The request body is complete. The payload is JSON of its trailers, if any. */
export const REQUEST_END = 33
/** These three carry an error. The request body failed; the client half-closed; the call is over. */
export const REQUEST_FAILED = 34
export const SIGNAL = 35
export const CANCEL = 36

// Flags.
/** The last bytes of a response or message. */
export const END = 1
/** The worker is done with the call and will send nothing more about it. Only then is its slot reused. */
export const RELEASE = 2
/** On a head: the connection has to close after this response. */
export const CLOSE = 4
/** On a head: only the close marks the end of the body, so a cut has to be a reset. */
export const UNFRAMED = 8
/** On a head: it sets a cookie or field that `--sticky` names. */
export const STICKS = 16

/** Milliseconds of holding the event loop that make a stall, and a route heavy. */
export const LONG_HOLD = 10
/** In place of a time: the loop stalled while the call was open, for a reason that is not known. */
export const SUSPECT = -1

/** An uncaught error, and the call that caused it if that is known. */
export interface Failure {
  /** No error, but `error` says why the worker can serve no more. */
  retiring?: boolean
  error: string
  stack?: string
  call?: { requestId: string; method: string; target: string }
}

export interface LogEntry {
  level: 'warn' | 'error'
  message: string
  fields: Record<string, unknown>
  /** Left out if any worker of the server has logged the same message so. */
  once?: boolean
}

/** The most body bytes in one frame. */
export const MAX_PIECE = 1024 * 1024
/** The credit that a response starts with, and the least that any call is kept topped up to. */
export const MIN_WINDOW = 64 * 1024
export const MAX_WINDOW = 3 * 1024 * 1024
/** Shared out among open calls, so that many slow peers together hold little. */
export const RESPONSE_BUDGET = 16 * 1024 * 1024
/** Likewise for one worker's request bodies. What does not fit its session buffer costs the acceptor a copy. */
export const REQUEST_BUDGET = 3 * 1024 * 1024
/** Roughly what holding one more piece costs, so that tiny pieces cannot use up more memory than their credit. */
const PIECE_COST = 128

export function costOf(length: number): number {
  return length + PIECE_COST
}

/** What to grant a sender that has `outstanding` bytes of credit or unconsumed data. Often 0: grants come in halves. */
export function creditDue(outstanding: number, openCalls: number, budget: number): number {
  const window = Math.max(MIN_WINDOW, Math.min(MAX_WINDOW, Math.floor(budget / openCalls)))
  return outstanding > window / 2 ? 0 : window - outstanding
}

export function encodeError(error: HeddleError): Buffer {
  return Buffer.from(`${error.code} ${error.message}`)
}

export function decodeError(text: string): HeddleError {
  const blank = text.indexOf(' ')
  return new HeddleError(text.slice(0, blank) as HeddleError['code'], text.slice(blank + 1))
}
