import { channel } from 'node:diagnostics_channel'
import { type Fields, NO_FIELDS } from '../message/fields.js'
import type { ResponseHead } from '../protocol/response-head.js'
import type { Timeouts } from './options.js'

export { type Fields, NO_FIELDS }

/** A request body that is pulled piece by piece, and only once there is a connection to write it to. */
export interface BodySource {
  /**
   * The next piece; null at the end; undefined when there is none yet, and then `wake` is called once there may be.
   * Each call also says that the piece before it has been written.
   */
  read(wake: () => void): Uint8Array | null | undefined
  /** No app can reach the memory of its pieces. */
  readonly ownsPieces?: boolean
  /** Valid once `read` gave null. */
  readonly trailers?: Fields
  /** Present if the body can be sent a second time. */
  rewind?(): void
  /** No more will be read. Called by whoever made the source, not by the call. */
  close?(error: Error | undefined): void
}

/** A body up to this size goes out in one write with the head. It is never in memory that an app can reach. */
export const SMALL_BODY = 64 * 1024

/** A request, ready to be sent. */
export interface Outgoing {
  readonly origin: string
  readonly method: string
  /** The whole head, one byte a character. */
  readonly head: string
  readonly body: Uint8Array | BodySource | null
  /** Of the body; -1 sends it in chunks. */
  readonly length: number
  /** Whether a 101 is a valid answer. */
  readonly upgrade: boolean
  /** The head says `Connection: close`. */
  readonly last?: boolean
  /** Names the client whose credentials are passed on, if they sign in the connection. */
  readonly signsIn?: string | undefined
  readonly timeouts: Timeouts
}

/** Told of a call's events, never from inside `Transport.start`. Must not throw. */
export interface CallListener {
  onInterim?(head: ResponseHead): void
  /** What arrived together with the head can be read at once. */
  onHead(head: ResponseHead): void
  /** `read` has something new: bytes, the end or an error. */
  onData(): void
  /** Nothing more travels either way. Comes once, last. Without `onHead` before it, there is always an error. */
  onClose(error: Error | undefined): void
}

/** Where calls run: on this thread's sockets, or on an I/O thread's while this one blocks. */
export interface Transport {
  start(request: Outgoing, listener: CallListener): Call
}

const finishedCalls = channel('heddle:upstream')

/** Undefined for an error that is not Heddle's own. */
export function codeOf(error: Error | undefined): string | undefined {
  const code = (error as NodeJS.ErrnoException | undefined)?.code
  return typeof code === 'string' && code.startsWith('HEDDLE_') ? code : undefined
}

/** One request and its response: what has arrived and is not yet read, and how it ended. */
export abstract class Call {
  head: ResponseHead | undefined
  /** Of the response body: -1 if unknown, undefined if this kind of response has none. */
  length: number | undefined
  /** The whole response has arrived. */
  complete = false
  closed = false
  trailers = NO_FIELDS
  /** Bytes that `read` can give without waiting. */
  readable = 0
  protected readonly listener: CallListener
  readonly #pieces: Buffer[] = []
  #failure: Error | undefined
  #hurriedBy: Error | undefined
  readonly #startedAt = finishedCalls.hasSubscribers ? performance.now() : 0
  #answeredAt = 0

  constructor(listener: CallListener) {
    this.listener = listener
  }

  /** Ends the call at once and closes its connection. */
  abstract abort(error: Error): void
  /** The rest of the response is not wanted. A small remainder is drained, to keep the connection. */
  abstract discard(): void
  /** After a 101: sends `source` as it is, and then FIN. */
  abstract tunnel(source: BodySource): void
  /** Replaces every timeout with this one. */
  abstract limitWaits(limit: number): void
  /** All that had arrived has been read. */
  protected abstract onEmpty(): void

  /**
   * Makes the first read of the request body, if the response's head has overtaken it on the way from another thread.
   * A forwarded body may wait for `100 Continue`, which that read sends, and which cannot follow a head.
   */
  startUpload(): void {}

  /** Nobody can read the response any more. */
  abandon(): void {
    this.discard()
  }

  /** From now on, fails with `reason` after `limit` milliseconds without progress. */
  hurry(limit: number, reason: Error): void {
    this.#hurriedBy = reason
    this.limitWaits(limit)
  }

  /** The next piece of the body, in memory of its own; null at the end; undefined for none yet. Throws on failure. */
  read(): Buffer | null | undefined {
    const piece = this.#pieces.shift()
    if (piece === undefined) {
      if (this.#failure) throw this.#failure
      return this.complete ? null : undefined
    }
    this.readable -= piece.length
    if (this.readable === 0 && !this.closed) this.onEmpty()
    return piece
  }

  /** The body of a response that is `complete`, in one piece. */
  readAll(): Buffer {
    const pieces = this.#pieces
    const body = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)
    this.dropPieces()
    return body
  }

  protected push(piece: Buffer): void {
    this.#pieces.push(piece)
    this.readable += piece.length
  }

  dropPieces(): void {
    this.#pieces.length = 0
    this.readable = 0
  }

  protected setHead(head: ResponseHead, length: number | undefined): void {
    this.head = head
    this.length = length
    if (this.#startedAt !== 0) this.#answeredAt = performance.now()
  }

  /** Tells the listener, and whoever counts calls, that this one is over. */
  protected finish(outcome: Error | undefined): void {
    const error = this.#hurriedBy && codeOf(outcome)?.endsWith('_TIMEOUT') ? this.#hurriedBy : outcome
    this.closed = true
    if (this.#startedAt !== 0) this.#publish(error)
    if (error && !this.complete) {
      this.#failure = error
      if (this.head) this.listener.onData()
    }
    this.listener.onClose(error)
  }

  #publish(error: Error | undefined): void {
    finishedCalls.publish({
      status: this.head?.status ?? 0,
      error: error && (codeOf(error) ?? 'HEDDLE_ABORTED'),
      seconds: ((this.#answeredAt || performance.now()) - this.#startedAt) / 1000,
    })
  }
}
