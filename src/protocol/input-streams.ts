import { ContentLengthDecoder, UntilCloseDecoder } from './body-decoder.js'
import { BodyReader, chunkedDecoderFor, type Step } from './body-reader.js'
import { checkRange } from './limits.js'
import type { Header } from './line-parser.js'
import type { SessionInputBuffer } from './session-input-buffer.js'

/**
 * One message body, read from a session input buffer with calls that block the thread. It never consumes a byte of the
 * next message. An unbound buffer counts as a source that has ended.
 */
export abstract class BodyInputStream {
  readonly #reader: BodyReader

  /** @internal */
  protected constructor(reader: BodyReader) {
    this.#reader = reader
  }

  /** The trailer fields of a chunked body, once it has been read to its end. */
  get trailers(): Header[] {
    return this.#reader.trailers
  }

  /** One byte, or -1 at the end. */
  read(): number
  /** Waits for at least one byte. Gives the count, or -1 at the end. */
  read(target: Uint8Array, offset?: number, length?: number): number
  read(target?: Uint8Array, offset = 0, length?: number): number {
    const reader = this.#reader
    if (target === undefined) return this.#run(reader.readByte())
    const wanted = length ?? target.length - offset
    const { input, decoder } = reader
    if (decoder.span > 0 && !input.hasData() && input.isBound()) {
      // No framing is in the way, so a large read can skip the buffer.
      reader.checkOpen()
      checkRange(target, offset, wanted)
      const count = input.read(target, offset, Math.min(wanted, decoder.span))
      if (count === -1) decoder.finish()
      else decoder.advance(count)
      return count
    }
    return this.#run(reader.read(target, offset, wanted))
  }

  /** The next line, under the buffer's decoder and line limit; null at the end. */
  readLine(): string | null {
    return this.#run(this.#reader.readLine())
  }

  /** Gives how many bytes it skipped: fewer than `count` only at the end. */
  skip(count: number): number {
    return this.#run(this.#reader.skip(count))
  }

  /** How many bytes can be read without waiting. */
  available(): number {
    return this.#reader.available()
  }

  /** Consumes the rest of the body. The source stays open, at the start of the next message. */
  close(): void {
    this.#run(this.#reader.close())
  }

  #run<T>(step: Step<T>): T {
    const { input, decoder } = this.#reader
    for (;;) {
      const result = step()
      if (result !== undefined) return result
      if (!input.isBound() || input.fillBuffer() === -1) decoder.finish()
    }
  }
}

/**
 * A body of `contentLength` bytes, up to 2^53-1.
 *
 * @example
 * const body = new ContentLengthInputStream(input, 11)
 * for (let n; (n = body.read(chunk)) !== -1; ) hash.update(chunk.subarray(0, n))
 */
export class ContentLengthInputStream extends BodyInputStream {
  constructor(buffer: SessionInputBuffer, contentLength: number) {
    super(new BodyReader(buffer, new ContentLengthDecoder(contentLength)))
  }
}

/** A body in the chunked transfer coding. */
export class ChunkedInputStream extends BodyInputStream {
  constructor(buffer: SessionInputBuffer) {
    super(new BodyReader(buffer, chunkedDecoderFor(buffer)))
  }
}

/** A body that ends when its source does. */
export class IdentityInputStream extends BodyInputStream {
  constructor(buffer: SessionInputBuffer) {
    super(new BodyReader(buffer, new UntilCloseDecoder()))
  }
}
