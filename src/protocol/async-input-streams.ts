import { ContentLengthDecoder, UntilCloseDecoder } from './body-decoder.js'
import { BodyReader, chunkedDecoderFor, type Step } from './body-reader.js'
import type { Header } from './line-parser.js'
import type { SessionInputBuffer } from './session-input-buffer.js'

/** Such as a socket or a `ReadableStream`. */
export type AsyncByteSource = AsyncIterable<Uint8Array>

/** One iterator serves all the messages of a source: ending it would close the source, and a second may be refused. */
const iterators = new WeakMap<AsyncByteSource, AsyncIterator<Uint8Array>>()

/**
 * One message body, like `BodyInputStream`, but it awaits `source` whenever the buffer runs dry. What arrives past the
 * body's end stays in the buffer. Calls that overlap run in the order they were made.
 */
export abstract class AsyncBodyInputStream implements AsyncIterable<Uint8Array> {
  readonly #reader: BodyReader
  readonly #source: AsyncByteSource
  #pending: Promise<IteratorResult<Uint8Array>> | undefined
  #previous: Promise<unknown> = Promise.resolve()

  /** @internal */
  protected constructor(reader: BodyReader, source: AsyncByteSource) {
    if (typeof source?.[Symbol.asyncIterator] !== 'function') {
      throw new TypeError('The source must be an async iterable of bytes, such as a socket')
    }
    this.#reader = reader
    this.#source = source
  }

  /** The trailer fields of a chunked body, once it has been read to its end. */
  get trailers(): Header[] {
    return this.#reader.trailers
  }

  /** One byte, or -1 at the end. */
  read(): Promise<number>
  /** Waits for at least one byte. Gives the count, or -1 at the end. */
  read(target: Uint8Array, offset?: number, length?: number): Promise<number>
  read(target?: Uint8Array, offset = 0, length?: number): Promise<number> {
    return this.#run((reader) =>
      target === undefined ? reader.readByte() : reader.read(target, offset, length ?? target.length - offset),
    )
  }

  /** The next line, under the buffer's decoder and line limit; null at the end. */
  readLine(): Promise<string | null> {
    return this.#run((reader) => reader.readLine())
  }

  /** Gives how many bytes it skipped: fewer than `count` only at the end. */
  skip(count: number): Promise<number> {
    return this.#run((reader) => reader.skip(count))
  }

  /** How many bytes can be read without waiting. */
  available(): number {
    return this.#reader.available()
  }

  /** Consumes the rest of the body. The source stays open, at the start of the next message. */
  async close(): Promise<void> {
    await this.#run((reader) => reader.close())
  }

  /** The body in pieces that the caller may keep. Leaving the loop early leaves the rest unread. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    for (;;) {
      const piece = await this.#run((reader) => reader.readPiece())
      if (piece === null) return
      yield piece
    }
  }

  #run<T>(begin: (reader: BodyReader) => Step<T>): Promise<T> {
    const result = this.#previous.then(async () => {
      const step = begin(this.#reader)
      for (;;) {
        const value = step()
        if (value !== undefined) return value
        await this.#fill()
      }
    })
    // The caller gets the failure through `result`.
    this.#previous = result.catch(() => {})
    return result
  }

  async #fill(): Promise<void> {
    const iterator = iterators.get(this.#source) ?? this.#source[Symbol.asyncIterator]()
    iterators.set(this.#source, iterator)
    // A failed read is kept, because an iterator that has thrown goes on to report a clean end.
    this.#pending ??= iterator.next()
    const { done, value } = await this.#pending
    this.#pending = undefined
    if (done) this.#reader.decoder.finish()
    else if (value instanceof Uint8Array) this.#reader.input.fill(value)
    else throw new TypeError('The source must give bytes, not text or objects')
  }
}

/**
 * A body of `contentLength` bytes, up to 2^53-1.
 *
 * @example
 * for await (const piece of new AsyncContentLengthInputStream(input, 11, socket)) hash.update(piece)
 */
export class AsyncContentLengthInputStream extends AsyncBodyInputStream {
  constructor(buffer: SessionInputBuffer, contentLength: number, source: AsyncByteSource) {
    super(new BodyReader(buffer, new ContentLengthDecoder(contentLength)), source)
  }
}

/** A body in the chunked transfer coding. */
export class AsyncChunkedInputStream extends AsyncBodyInputStream {
  constructor(buffer: SessionInputBuffer, source: AsyncByteSource) {
    super(new BodyReader(buffer, chunkedDecoderFor(buffer)), source)
  }
}

/** A body that ends when its source does. */
export class AsyncIdentityInputStream extends AsyncBodyInputStream {
  constructor(buffer: SessionInputBuffer, source: AsyncByteSource) {
    super(new BodyReader(buffer, new UntilCloseDecoder()), source)
  }
}
