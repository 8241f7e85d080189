// Bodies that arrive piece by piece, without the cost of a web stream, and the ways to and from one.

import { Readable } from 'node:stream'
import type { ReadableByteStreamController } from 'node:stream/web'
import { fixedView, intactLength } from '../protocol/app-bytes.js'
import { Gatherer } from './gatherer.js'
import { checkBuffered, type ReadLimits } from './read-limits.js'

export type Piece = Uint8Array | null

export interface ByteSource {
  /** The next piece, which the reader may keep, or null at the end. One read at a time. */
  read(): Piece | Promise<Piece>
  /** The reader has lost interest. May come while a read is pending. Never throws. */
  cancel(reason?: unknown): void
  /** The number of bytes in all, or -1 if unknown. */
  readonly length: number
  /** Nothing else refers to a piece once it is read, so a byte stream may take over its memory. */
  readonly givesAway?: boolean
  /** Told of the web stream that has been put in front of it. */
  onStream?(stream: ReadableStream): void
}

/** A body in the cheapest form that there is for it. */
export type Content = string | Uint8Array | ByteSource | null

export function isSource(content: Content): content is ByteSource {
  return typeof content === 'object' && content !== null && !ArrayBuffer.isView(content)
}

export function ignore(): void {}

function toPiece(result: { done?: boolean; value?: unknown }): Piece {
  if (result.done) return null
  const { value } = result
  if (value instanceof Uint8Array) return fixedView(value)
  if (typeof value === 'string') return Buffer.from(value)
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  // As from a file handle's `readableWebStream` on Node 20.
  if (value instanceof ArrayBuffer) return new Uint8Array(value, 0, value.byteLength)
  throw new TypeError(`A body stream must give Uint8Array or string pieces, not ${typeof value}`)
}

/** Reads a web stream, and locks it. */
export class StreamSource implements ByteSource {
  readonly length: number
  readonly #reader: ReadableStreamDefaultReader<unknown>

  constructor(stream: ReadableStream, length = -1) {
    this.#reader = stream.getReader()
    this.length = length
  }

  read(): Promise<Piece> {
    return this.#reader.read().then(toPiece)
  }

  cancel(reason?: unknown): void {
    this.#reader.cancel(reason).catch(ignore)
  }
}

/** Reads an async generator or a Node stream. */
export class IterableSource implements ByteSource {
  readonly length = -1
  readonly #iterable: AsyncIterable<unknown> & { destroy?(): void }
  #iterator: AsyncIterator<unknown> | undefined

  constructor(iterable: AsyncIterable<unknown>) {
    this.#iterable = iterable
    // An error before the first read surfaces at that read. Without a listener it would end the thread.
    if (iterable instanceof Readable) iterable.on('error', ignore)
  }

  async read(): Promise<Piece> {
    this.#iterator ??= this.#iterable[Symbol.asyncIterator]()
    return toPiece(await this.#iterator.next())
  }

  cancel(): void {
    this.#close().catch(ignore)
  }

  async #close(): Promise<void> {
    // A Node stream's iterator does nothing on `return` before its first piece, or while it waits for one.
    this.#iterable.destroy?.()
    await this.#iterator?.return?.()
  }
}

/** A byte stream that reads from `source` only when it is read itself. */
export function streamOfSource(source: ByteSource): ReadableStream<Uint8Array> {
  let cancelled = false
  const stream = new ReadableStream({
    type: 'bytes',
    async pull(controller): Promise<void> {
      let piece: Piece
      do piece = await source.read()
      while (piece !== null && intactLength(piece) === 0 && !cancelled)
      if (cancelled) return
      if (piece === null) {
        closeBytes(controller)
        return
      }
      // The stream takes over the whole of the memory, which a small Buffer shares with others.
      const own = source.givesAway === true && piece.length === piece.buffer.byteLength
      controller.enqueue(own ? piece : new Uint8Array(piece))
    },
    cancel(reason): void {
      cancelled = true
      source.cancel(reason)
    },
  })
  source.onStream?.(stream)
  return stream
}

function closeBytes(controller: ReadableByteStreamController): void {
  controller.close()
  controller.byobRequest?.respond(0)
}

/** A byte stream of a body that is all there. */
export function streamOfWhole(content: string | Uint8Array): ReadableStream<Uint8Array> {
  return new ReadableStream({
    type: 'bytes',
    pull(controller): void {
      // A byte stream takes over the memory that it is given, so it gets a copy.
      const bytes = typeof content === 'string' ? new TextEncoder().encode(content) : new Uint8Array(content)
      if (bytes.length > 0) controller.enqueue(bytes)
      closeBytes(controller)
    },
  })
}

/** All that is left in `source`; without a promise if it has arrived in one piece. A failure cancels the source. */
export function collect(source: ByteSource, limits: ReadLimits | undefined): Uint8Array | Promise<Uint8Array> {
  try {
    checkBuffered(source.length, limits)
    const first = source.read()
    if (first === null || first instanceof Promise) return collectRest(source, limits, undefined, first)
    checkBuffered(first.length, limits)
    limits?.hold(first.length)
    const second = source.read()
    if (second !== null) return collectRest(source, limits, first, second)
    limits?.settle(true)
    return first
  } catch (error) {
    limits?.settle(false)
    source.cancel(error)
    throw error
  }
}

async function collectRest(
  source: ByteSource,
  limits: ReadLimits | undefined,
  first: Uint8Array | undefined,
  next: Piece | Promise<Piece>,
): Promise<Uint8Array> {
  const body = new Gatherer(limits?.maxSize ?? 0)
  try {
    if (first !== undefined) body.add(first)
    for (let piece = await next; piece !== null; piece = await source.read()) {
      checkBuffered(body.size + piece.length, limits)
      limits?.hold(piece.length)
      body.add(piece)
    }
    limits?.settle(true)
    return body.take()
  } catch (error) {
    body.drop()
    limits?.settle(false)
    source.cancel(error)
    throw error
  }
}

/** UTF-8 as the Fetch standard decodes it: a byte order mark is dropped, and bad bytes become U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  const buffer = bytes instanceof Buffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  const text = buffer.toString()
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text
}
