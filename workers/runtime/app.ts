// What the serve loop and the adapters, one for each app shape, know of each other.

import type { ReadLimits } from '../../src/message/read-limits.js'

/** Header fields as on the wire: name, value, name, value. One byte is one character. */
export type Fields = readonly string[]

/** Told of a call's events, always from the event loop or from inside `poll` or `block`. Must not throw. */
export interface CallListener {
  /** `read` has something new: bytes, the end or an error. */
  onReadable(): void
  /** All that was written has been handed to the acceptor. */
  onDrain(): void
  /**
   * The app's signal should fire. Comes at most twice: when the client half-closes (`cancelled` is false and an
   * answer is still delivered), and when the call is cancelled. Never comes for a call that ends normally.
   */
  onAbort(reason: Error): void
}

/** Follows a call for a trace. Must not throw. */
export interface CallObserver {
  onHead(status: number): void
  /** An error that is logged as the call's failure. */
  onError(error: unknown): void
  /** The worker is done with the call. Comes once, last. */
  onEnd(): void
}

/** One call, as a worker sees it. Once it is cancelled or answered in full, further output is dropped. */
export interface Call {
  readonly method: string
  /** As in the request line: a path, an absolute URL or `*`. */
  readonly target: string
  readonly httpMinor: number
  /** Split from the head on first use. Names keep their case; values are trimmed. */
  readonly fields: Fields
  /** The values of one field joined with a comma, without splitting the whole head. `name` is lower case. */
  field(name: string): string | undefined
  /** The socket's own peer; empty on a Unix socket. */
  readonly peerAddress: string
  readonly peerPort: number
  /** Whether `--trust-proxy` covers the peer. */
  readonly peerTrusted: boolean
  /** The client's address and scheme, as far as trusted proxies vouch for them. */
  readonly clientAddress: string
  readonly secure: boolean
  readonly requestId: string
  /** The request asks for an upgrade. `start(101, ...)` takes it; `read` and `write` then carry raw bytes. */
  readonly wantsUpgrade: boolean

  /** Milliseconds from its arrival until this worker took it. */
  readonly queueWait: number

  observer: CallObserver | undefined
  listener: CallListener | undefined
  /** Called when the response starts to stream, and when the call is over. */
  onAnswered: (() => void) | undefined
  /** Why the signal fired, if it did. */
  readonly abortReason: Error | undefined
  readonly cancelled: boolean

  /** The declared length of the request body: 0 for none, -1 for chunked. */
  readonly bodyLength: number
  /**
   * The next piece of the decoded request body, in memory of its own; null at the end; undefined when nothing has
   * arrived (wait for `onReadable`, or `block`). Throws once the body has failed. The first call sends `100 Continue`.
   */
  read(): Buffer | null | undefined
  /** Bytes that `read` can give without waiting. */
  readonly readable: number
  /** The request's trailers, once `read` gave null. */
  readonly trailers: Fields
  /**
   * Set while the app is reading the body to its end: the body then keeps coming after the response is complete.
   * Otherwise the end of the response discards what has not arrived.
   */
  keepBody: boolean

  /** Whether `respond` or `start` has been accepted. */
  readonly started: boolean
  /** False once `start` shows that the response carries no body (HEAD, 204, 304): cancel the stream and `end`. */
  readonly wantsBody: boolean
  /**
   * A whole response. Framing, `Date` and `Connection` are taken care of; an empty `reason` means the usual one.
   * Throws, having sent nothing, if the head is invalid. A frozen `fields` array is validated once and remembered.
   */
  respond(status: number, reason: string, fields: Fields, body: string | Uint8Array | null): void
  /** Like `respond`, for a streamed body. The head leaves with the first piece, at `flush`, or when the turn ends. */
  start(status: number, reason: string, fields: Fields): void
  /** A head that is the whole response (HEAD, 204, 304) waits for `end`, unless `insist` is set. */
  flush(insist?: boolean): void
  /** False asks to wait for `onDrain`; until then `piece` must not change. After true it may be reused at once. */
  write(piece: string | Uint8Array): boolean
  /** Whether written bytes still wait for credit. */
  readonly backedUp: boolean
  /** Giving `lastPiece` here and not to `write` saves a frame. */
  end(trailers?: Fields, lastPiece?: string | Uint8Array): void
  /** An interim response such as 103. */
  inform(status: number, fields: Fields): void
  /** Logs `error` with the request id, then answers with its status (500 by default), or cuts a started response. */
  fail(error: unknown): void
  /** Cuts the connection without a log line. In blocking mode it also frees the worker of a cancelled call. */
  destroy(): void

  /** Takes in this call's events without waiting. For code that does not return to the event loop. */
  poll(): void
  /** Blocks the thread in `Atomics.wait` until some event arrives. Does not count as being stuck. */
  block(): void
}

/** What a worker offers to its adapter. */
export interface WorkerContext {
  readonly workerId: number
  /** Makes the limits for reads of this call's whole body. */
  readLimits(call: Call): ReadLimits
  /** How long a body may stand still; 0 for no limit. */
  readonly bodyTimeout: number
  readonly nativeGlobals: boolean
  /** Where the acceptor listens; an empty address and port 0 on a Unix socket. */
  readonly localAddress: string
  readonly localPort: number
  /** Keeps the worker from finishing its drain until `work` settles. A rejection is logged. */
  waitUntil(work: Promise<unknown>): void
}

/** An app behind its adapter. */
export interface App {
  /** A servlet blocks its thread, so it needs blocking mode. */
  readonly shape: 'fetch' | 'servlet' | 'node'
  /** Runs one call. What it throws goes to `call.fail`. */
  handle(call: Call): void
  /** The app module's own `close` export. */
  readonly close?: () => unknown
}
