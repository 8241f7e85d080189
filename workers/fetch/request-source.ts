import type { ByteSource, Piece } from '../../src/message/source.js'
import type { Exchange } from '../app.js'

/** The request body of one call. Nothing is read, and no `100 Continue` sent, before the app reads. */
export class RequestSource implements ByteSource {
  readonly length: number
  readonly #exchange: Exchange
  #waiting: { resolve(piece: Piece): void; reject(error: unknown): void } | undefined
  #state: 'unread' | 'reading' | 'done' = 'unread'

  constructor(exchange: Exchange) {
    this.#exchange = exchange
    this.length = exchange.bodyLength
  }

  read(): Piece | Promise<Piece> {
    const piece = this.#next()
    if (piece !== undefined) return piece
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject }
    })
  }

  cancel(): void {
    this.#finish()
    this.wake()
  }

  /** Settles the pending read, if there is one and the exchange has news for it. */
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

  #next(): Piece | undefined {
    if (this.#state === 'done') return null
    const exchange = this.#exchange
    if (this.#state === 'unread') {
      this.#state = 'reading'
      exchange.keepBody = true
    }
    const piece = exchange.read()
    if (piece === null) this.#finish()
    else if (piece === undefined && exchange.cancelled) throw exchange.abortReason
    return piece
  }

  #finish(): void {
    this.#state = 'done'
    this.#exchange.keepBody = false
  }
}
