import { setImmediate, setTimeout } from 'node:timers'
import type { ByteSource, Piece } from '../../src/message/source.js'
import { HeddleError } from '../../src/protocol/errors.js'
import type { Call } from '../runtime/app.js'
import { excuse } from './excuses.js'

/** After the response, an app that has not asked for more of the body for this long is taken to be done with it. */
const IDLE_MS = 1000

/**
 * The request body of one call. Nothing is read, and no `100 Continue` sent, before the app reads. A body that the app
 * is reading goes on arriving after the response.
 */
export class RequestSource implements ByteSource {
  readonly length: number
  readonly givesAway = true
  /** How many promises the handler has given to `waitUntil` that are still open. One of them may be a slow reader. */
  backgroundWork = 0
  readonly #call: Call
  #state: 'unread' | 'reading' | 'done' = 'unread'
  #waiting: { resolve(piece: Piece): void; reject(error: unknown): void } | undefined
  #stream: ReadableStream | undefined
  #steps = 0

  constructor(call: Call) {
    this.#call = call
    this.length = call.bodyLength
  }

  read(): Piece | Promise<Piece> {
    const piece = this.#next()
    if (piece !== undefined) return piece
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject }
    })
  }

  cancel(reason?: unknown): void {
    if (reason instanceof HeddleError) excuse(reason)
    this.#finish()
    this.wake()
  }

  onStream(stream: ReadableStream): void {
    this.#stream = stream
  }

  /** Settles the pending read, if there is one and the call has news for it. */
  wake(): void {
    const waiting = this.#waiting
    if (waiting === undefined) return
    this.#waiting = undefined
    try {
      const piece = this.#next()
      if (piece === undefined) this.#waiting = waiting
      else waiting.resolve(piece)
    } catch (error) {
      waiting.reject(error)
    }
  }

  /** To be called just before the response ends. */
  outlastResponse(): void {
    // A web stream passes its first read on only some microtasks after it got its reader.
    if (this.#state === 'reading' || (this.#state === 'unread' && this.#stream?.locked)) {
      this.#call.keepBody = true
      setImmediate(() => this.#dropIfIdle(-1))
    }
  }

  /** Nothing tells us that an app has walked away from a reader, and the connection cannot go on until we know. */
  #dropIfIdle(stepsBefore: number): void {
    const steps = this.#steps
    const busy = steps !== stepsBefore || this.#waiting !== undefined || this.backgroundWork > 0
    if (this.#state === 'reading' && busy) setTimeout(() => this.#dropIfIdle(steps), IDLE_MS)
    else this.#call.keepBody = false
  }

  #next(): Piece | undefined {
    if (this.#state === 'done') return null
    this.#state = 'reading'
    this.#steps++
    try {
      const piece = this.#call.read()
      if (piece === null) this.#finish()
      return piece
    } catch (error) {
      throw excuse(error)
    }
  }

  #finish(): void {
    this.#state = 'done'
    this.#call.keepBody = false
  }
}
