// The kinds of request body, each as a source that a call pulls from.

import type { FileHandle } from 'node:fs/promises'
import type { ServletBody } from '../message/index.js'
import { type ByteSource, type Piece, StreamSource } from '../message/source.js'
import { fixedView } from '../protocol/app-bytes.js'
import type { BodySource } from './call.js'
import { invalidRequest } from './request-head.js'

const PIECE_SIZE = 256 * 1024

export function toBytes(piece: unknown): Uint8Array {
  if (piece instanceof Uint8Array) return fixedView(piece)
  if (typeof piece === 'string') return Buffer.from(piece)
  if (ArrayBuffer.isView(piece)) return new Uint8Array(piece.buffer, piece.byteOffset, piece.byteLength)
  if (piece instanceof ArrayBuffer) return new Uint8Array(piece, 0, piece.byteLength)
  throw invalidRequest(`A piece of a body must be text or bytes, not ${piece === null ? 'null' : typeof piece}`)
}

export class BytesSource implements BodySource {
  readonly #bytes: Uint8Array
  #given = false

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  read(): Piece {
    if (this.#given) return null
    this.#given = true
    return this.#bytes
  }

  rewind(): void {
    this.#given = false
  }
}

/** A source whose reads may be promises. Given `reopen`, it can be replayed. */
export class AsyncSource implements BodySource {
  touched = false
  readonly ownsPieces: boolean
  rewind?: () => void
  #source: ByteSource
  #state: 'idle' | 'reading' | 'ended' = 'idle'
  #arrived: { piece: Piece } | { error: unknown } | undefined
  #wake: (() => void) | undefined

  constructor(source: ByteSource, reopen?: () => ByteSource) {
    this.#source = source
    this.ownsPieces = source.givesAway === true
    if (reopen === undefined) return
    this.rewind = () => {
      this.close(undefined)
      this.#source = reopen()
      this.#state = 'idle'
      this.#arrived = undefined
    }
  }

  read(wake: () => void): Piece | undefined {
    const arrived = this.#arrived
    this.#arrived = undefined
    this.#wake = wake
    if (arrived && 'error' in arrived) throw arrived.error || invalidRequest('The request body failed')
    if (arrived) return this.#give(arrived.piece)
    if (this.#state === 'reading') return undefined
    const source = this.#source
    const piece = source.read()
    if (!(piece instanceof Promise)) return this.#give(piece)
    this.#state = 'reading'
    piece.then(
      (piece) => this.#settle(source, { piece }),
      (error) => this.#settle(source, { error }),
    )
    return undefined
  }

  close(error: Error | undefined): void {
    if (this.#state !== 'ended') this.#source.cancel(error)
    this.#state = 'ended'
  }

  #settle(source: ByteSource, result: { piece: Piece } | { error: unknown }): void {
    if (source !== this.#source || this.#state !== 'reading') return
    this.#arrived = result
    this.#wake?.()
  }

  #give(piece: Piece): Piece {
    this.touched = true
    this.#state = piece === null ? 'ended' : 'idle'
    return piece
  }
}

export function blobSource(blob: Blob): BodySource {
  const open = (): ByteSource => new StreamSource(blob.stream())
  return new AsyncSource(open(), open)
}

/** The first `size` bytes of a regular file, or with -1 whatever a pipe gives. The handle stays open. */
export function fileSource(file: FileHandle, size: number): BodySource {
  function open(): ByteSource {
    // One buffer serves every piece, since a call reads again only once the last piece is written.
    const buffer = Buffer.allocUnsafe(size === -1 ? PIECE_SIZE : Math.min(size, PIECE_SIZE))
    let position = 0
    async function read(): Promise<Piece> {
      const wanted = size === -1 ? buffer.length : Math.min(buffer.length, size - position)
      const { bytesRead } = await file.read(buffer, 0, wanted, size === -1 ? null : position)
      position += bytesRead
      return bytesRead === 0 ? null : buffer.subarray(0, bytesRead)
    }
    return { length: size, read: () => (position === size ? null : read()), cancel(): void {} }
  }
  return new AsyncSource(open(), size === -1 ? undefined : open)
}

export function iterableSource(iterable: Iterable<unknown>): BodySource {
  const iterator = iterable[Symbol.iterator]()
  let ended = false
  return {
    read(): Piece {
      const next = iterator.next()
      ended = next.done === true
      return ended ? null : toBytes(next.value)
    },
    close(): void {
      try {
        if (!ended) iterator.return?.()
      } catch {
        // The call has its outcome already.
      }
    },
  }
}

/** A servlet's request body, or the body of another `callSync`. */
export function blockingSource(body: ServletBody): BodySource {
  let buffer: Buffer | undefined
  return {
    read(): Piece {
      buffer ??= Buffer.allocUnsafe(64 * 1024)
      const count = body.read(buffer)
      return count === -1 ? null : buffer.subarray(0, count)
    },
  }
}
