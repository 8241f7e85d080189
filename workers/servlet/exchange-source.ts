import { copyBytes } from '../../src/protocol/copy.js'
import type { Exchange } from '../app.js'

/** The decoded request body of one call, as a source whose reads block the thread. */
export class ExchangeSource {
  readonly #exchange: Exchange
  #piece: Buffer | null | undefined
  #position = 0

  constructor(exchange: Exchange) {
    this.#exchange = exchange
  }

  read(target: Uint8Array, offset: number, length: number): number {
    const piece = this.#currentPiece()
    if (piece === null) return -1
    const count = Math.min(length, piece.length - this.#position)
    const buffer = target instanceof Buffer ? target : Buffer.from(target.buffer, target.byteOffset, target.length)
    copyBytes(piece, this.#position, this.#position + count, buffer, offset)
    this.#position += count
    return count
  }

  available(): number {
    this.#exchange.poll()
    return (this.#piece ? this.#piece.length - this.#position : 0) + this.#exchange.readable
  }

  #currentPiece(): Buffer | null {
    const exchange = this.#exchange
    while (this.#piece === undefined || this.#piece?.length === this.#position) {
      this.#piece = exchange.read()
      this.#position = 0
      if (this.#piece !== undefined) continue
      if (exchange.cancelled) throw exchange.abortReason
      exchange.block()
    }
    return this.#piece
  }
}
