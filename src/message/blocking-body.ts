// A body whose reads block the thread: a servlet's request, or the response to `callSync`.

import { copyBytes, copyOf } from '../protocol/copy.js'
import { HeddleError } from '../protocol/errors.js'
import { type BodyInputStream, ContentLengthInputStream, IdentityInputStream } from '../protocol/input-streams.js'
import { asBuffer } from '../protocol/scan.js'
import { SessionInputBuffer } from '../protocol/session-input-buffer.js'
import { Gatherer, ownBytes } from './gatherer.js'
import type { ServletBody } from './handlers.js'
import { checkBuffered, type Decoding, type ReadLimits } from './read-limits.js'
import { decodeText, type Piece } from './source.js'

/** A decoded body, piece by piece. */
export interface BlockingSource {
  /** Waits for the next piece; null at the end. */
  read(): Piece
  /** Bytes that `read` can give without waiting. */
  available(): number
  /** Drops the rest. Without it, closing the body reads the rest. */
  close?(): void
  /** The number of bytes in all; -1 or absent if unknown. */
  readonly length?: number
}

const BUFFER_SIZE = 8192
const CHUNK_SIZE = 65536
const NO_BYTES = new Uint8Array(0)

export class BlockingBody implements ServletBody {
  readonly #source: BlockingSource
  readonly #length: number
  readonly #limits: ReadLimits | undefined
  readonly #input: SessionInputBuffer
  readonly #stream: BodyInputStream
  /** The source's latest piece, of which the input buffer has had the first `#position` bytes. */
  #piece: Piece = NO_BYTES
  #position = 0
  #closed = false
  /** How much of the input buffer, which grows for a long line, the limits know of. */
  #heldForLines = BUFFER_SIZE

  /** `limits` bound a line and a read of the whole body. */
  constructor(source: BlockingSource, limits?: ReadLimits) {
    const length = source.length ?? -1
    this.#source = source
    this.#length = length
    this.#limits = limits
    this.#input = new SessionInputBuffer({
      bufferSize: length < 0 ? BUFFER_SIZE : Math.min(length, BUFFER_SIZE),
      maxLineLength: limits?.maxSize ?? 0,
    })
    this.#input.bind({
      read: (target, offset, wanted) => this.#transfer(target, offset, wanted),
      available: () => (this.#piece?.length ?? 0) - this.#position + source.available(),
    })
    this.#stream = length < 0 ? new IdentityInputStream(this.#input) : new ContentLengthInputStream(this.#input, length)
  }

  /** Bytes not yet read, or -1 if unknown. */
  get remaining(): number {
    return this.#length < 0 ? -1 : this.#length - this.#input.metrics.bytesTransferred + this.#input.length
  }

  read(target?: Uint8Array, offset?: number, length?: number): number {
    return target === undefined ? this.#open().read() : this.#open().read(target, offset, length)
  }

  readLine(): string | null {
    try {
      const line = this.#open().readLine()
      // Decoded here and not by the buffer, so that bad bytes become U+FFFD as they do in `text`.
      this.#limits?.settle(true)
      if (line === null) return null
      const bytes = Buffer.from(line, 'latin1')
      this.#limits?.checkDecoding(bytes, 'line')
      return bytes.toString()
    } catch (error) {
      this.#limits?.settle(false)
      if (error instanceof HeddleError && error.code === 'HEDDLE_LINE_TOO_LONG') {
        throw new HeddleError('HEDDLE_BODY_TOO_LARGE', `${error.message}. Raise --max-buffered-body, or use read`)
      }
      throw error
    }
  }

  skip(count: number): number {
    return this.#open().skip(count)
  }

  available(): number {
    return this.#closed ? 0 : this.#stream.available()
  }

  close(): void {
    if (this.#closed) return
    this.#closed = true
    if (this.#source.close === undefined) this.#stream.close()
    else this.#source.close()
  }

  bytes(): Uint8Array {
    return ownBytes(this.#rest())
  }

  text(): string {
    return this.#decode('text')
  }

  json(): unknown {
    return JSON.parse(this.#decode('json'))
  }

  #open(): BodyInputStream {
    if (this.#closed) throw new HeddleError('HEDDLE_STREAM_CLOSED', 'The body is closed')
    return this.#stream
  }

  #decode(as: Decoding): string {
    const whole = this.#rest()
    this.#limits?.checkDecoding(whole, as)
    return decodeText(whole)
  }

  /** Memory follows the bytes that arrive, not the length that the peer has announced. */
  #rest(): Uint8Array {
    const limits = this.#limits
    const { remaining } = this
    checkBuffered(remaining, limits)
    const body = new Gatherer(limits?.maxSize ?? 0)
    const chunk = Buffer.allocUnsafe(remaining < 0 ? CHUNK_SIZE : Math.min(remaining + 1, CHUNK_SIZE))
    try {
      for (let count = this.read(chunk); count !== -1; count = this.read(chunk)) {
        checkBuffered(body.size + count, limits)
        limits?.hold(count)
        body.add(copyOf(chunk, 0, count))
      }
    } catch (error) {
      body.drop()
      limits?.settle(false)
      throw error
    }
    limits?.settle(true)
    return body.take()
  }

  #transfer(target: Uint8Array, offset: number, wanted: number): number {
    if (this.#input.length > this.#heldForLines) {
      this.#limits?.hold(this.#input.length - this.#heldForLines)
      this.#heldForLines = this.#input.length
    }
    while (this.#piece?.length === this.#position) {
      this.#piece = this.#source.read()
      this.#position = 0
    }
    if (this.#piece === null) return -1
    const count = Math.min(wanted, this.#piece.length - this.#position)
    copyBytes(this.#piece, this.#position, this.#position + count, asBuffer(target), offset)
    this.#position += count
    return count
  }
}
