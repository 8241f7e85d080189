import type { ByteSource, Piece } from '../../src/message/source.js'
import type { Exchange } from '../app.js'

/** A source that is always ready gives the event loop a turn after this many pieces or milliseconds. */
const PIECES_PER_TURN = 256
const MS_PER_TURN = 4

/** Moves a streamed body into a started response, no faster than the client takes it. */
export class ResponsePump {
  readonly #exchange: Exchange
  readonly #source: ByteSource
  #state: 'running' | 'backed up' | 'done' = 'running'
  #pieces = 0
  #turnEnds = performance.now() + MS_PER_TURN

  constructor(exchange: Exchange, source: ByteSource) {
    this.#exchange = exchange
    this.#source = source
  }

  /** Goes on from a read that has been started. */
  run(next: Piece | Promise<Piece>): void {
    if (next instanceof Promise) next.then(this.#deliver, this.#fail)
    else this.#deliver(next)
  }

  onDrain(): void {
    if (this.#state !== 'backed up') return
    this.#state = 'running'
    this.#resume()
  }

  cancel(reason: unknown): void {
    if (this.#state === 'done') return
    this.#state = 'done'
    this.#source.cancel(reason)
  }

  readonly #resume = (): void => {
    if (this.#state === 'done') return
    this.#pieces = 0
    this.#turnEnds = performance.now() + MS_PER_TURN
    try {
      this.run(this.#source.read())
    } catch (error) {
      this.#fail(error)
    }
  }

  readonly #deliver = (first: Piece): void => {
    try {
      let piece = first
      while (this.#write(piece)) {
        const next = this.#source.read()
        if (next instanceof Promise) {
          next.then(this.#deliver, this.#fail)
          return
        }
        piece = next
      }
    } catch (error) {
      this.#fail(error)
    }
  }

  /** Whether to read on at once. */
  #write(piece: Piece): boolean {
    if (this.#state === 'done') return false
    if (piece === null) {
      this.#state = 'done'
      this.#exchange.end()
      return false
    }
    const accepted = piece.length === 0 || this.#exchange.write(piece)
    if (this.#state !== 'running') return false
    if (!accepted) {
      this.#state = 'backed up'
      return false
    }
    if (++this.#pieces < PIECES_PER_TURN && performance.now() < this.#turnEnds) return true
    setImmediate(this.#resume)
    return false
  }

  readonly #fail = (error: unknown): void => {
    if (this.#state === 'done') return
    this.cancel(error)
    this.#exchange.fail(error)
  }
}
