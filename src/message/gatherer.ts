import { intactLength } from '../protocol/app-bytes.js'

/** A piece costs far more than its bytes if it is tiny, and the peer chooses the size. So this many are joined. */
const JOINED_PIECES = 4096
/** Past this size a body moves to memory that can be given back at once. */
const SPILL_SIZE = 4 * 1024 * 1024
/** The address space that a body of unknown length may reserve. */
const LARGEST_SPILL = 2 ** 30

/** What `take` has put together. */
const joins = new WeakSet<Uint8Array>()

/** `whole` as plain bytes that share their memory with nothing else. Copies it only if need be. */
export function ownBytes(whole: Uint8Array): Uint8Array<ArrayBuffer> {
  return joins.has(whole) ? new Uint8Array(whole.buffer as ArrayBuffer) : new Uint8Array(whole)
}

/**
 * Puts a body together from its pieces. Left to the garbage collector and to malloc, the pieces of large bodies would
 * keep several times their size resident, those of refused bodies included. A resizable buffer frees as it shrinks.
 */
export class Gatherer {
  size = 0
  /** The most that the body can come to; 0 if nothing says. */
  readonly #most: number
  /** What comes after the bytes in `#spill`. */
  #pieces: Uint8Array[] = []
  #joined = 0
  #spill: ArrayBuffer | undefined

  constructor(most: number) {
    this.#most = Math.min(most, LARGEST_SPILL)
  }

  add(piece: Uint8Array): void {
    const pieces = this.#pieces
    this.size += intactLength(piece)
    pieces.push(piece)
    if (this.size - (this.#spill?.byteLength ?? 0) > SPILL_SIZE && this.size <= this.#most) this.#spillPieces()
    else if (pieces.length - this.#joined === JOINED_PIECES)
      this.#joined = pieces.push(join(pieces.splice(this.#joined)))
  }

  take(): Uint8Array {
    const pieces = this.#spill === undefined ? this.#pieces : [new Uint8Array(this.#spill), ...this.#pieces]
    const alone = this.#spill === undefined && pieces.length === 1 && intactLength(pieces[0]) > 0
    const whole = alone ? pieces[0] : join(pieces)
    this.drop()
    return whole
  }

  drop(): void {
    this.#pieces = []
    this.#spill?.resize(0)
  }

  #spillPieces(): void {
    this.#spill ??= new ArrayBuffer(0, { maxByteLength: this.#most })
    const offset = this.#spill.byteLength
    this.#spill.resize(this.size)
    copyAll(this.#pieces, new Uint8Array(this.#spill, offset, this.size - offset))
    this.#pieces = []
    this.#joined = 0
  }
}

function join(pieces: Uint8Array[]): Uint8Array {
  const whole = Buffer.allocUnsafeSlow(pieces.reduce((sum, piece) => sum + intactLength(piece), 0))
  copyAll(pieces, whole)
  joins.add(whole)
  return whole
}

function copyAll(pieces: Uint8Array[], target: Uint8Array): void {
  let offset = 0
  for (const piece of pieces) {
    const length = intactLength(piece)
    target.set(piece, offset)
    offset += length
  }
}
