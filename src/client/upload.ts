import type { Socket } from 'node:net'
import { intactLength } from '../protocol/app-bytes.js'
import { copyBytes } from '../protocol/copy.js'
import { HeddleError } from '../protocol/errors.js'
import { type BodySource, NO_FIELDS } from './call.js'
import { fieldLines } from './request-head.js'

export const CHUNKED = -1
/** No framing: the bytes of a tunnel, ended by FIN. */
export const RAW = -2

/** Larger pieces go out in slices, so that a slow transfer shows progress to the body timeout. */
const SLICE = 256 * 1024
/** A source and a server that are both always ready would otherwise keep the event loop from turning. */
const WRITES_PER_TURN = 16

export interface UploadListener {
  /** `state` has changed, or a write has finished. */
  onUploadProgress(): void
  abort(error: Error): void
}

/** Moves one request body from its source to a socket, one write at a time. */
export class Upload {
  state: 'starved' | 'writing' | 'done' | 'stopped' = 'starved'
  /** Whether the source has given anything, after which only `rewind` allows a second attempt. */
  touched = false
  readonly #socket: Socket
  readonly #source: BodySource
  readonly #length: number
  readonly #listener: UploadListener
  #rest: Uint8Array | undefined
  #staging: Buffer | undefined
  #taken = 0
  #writes = 0

  constructor(socket: Socket, source: BodySource, length: number, listener: UploadListener) {
    this.#socket = socket
    this.#source = source
    this.#length = length
    this.#listener = listener
  }

  readonly pump = (): void => {
    if (this.state !== 'starved') return
    try {
      const piece = this.#rest ?? this.#nextPiece()
      if (piece === null) this.#end()
      else if (piece !== undefined) this.#write(piece)
    } catch (error) {
      this.#listener.abort(error as Error)
      return
    }
    this.#listener.onUploadProgress()
  }

  #nextPiece(): Uint8Array | null | undefined {
    let piece: Uint8Array | null | undefined
    // An empty chunk would end the body.
    do piece = this.#source.read(this.pump)
    while (piece && intactLength(piece) === 0)
    if (piece === undefined) return piece
    this.touched = true
    this.#taken += piece?.length ?? 0
    if (this.#length >= 0 && (piece === null ? this.#taken < this.#length : this.#taken > this.#length)) {
      const sizes = `${piece ? 'at least ' : ''}${this.#taken} bytes, but its Content-Length is ${this.#length}`
      throw new HeddleError('HEDDLE_INVALID_REQUEST', `The request body has ${sizes}`)
    }
    return piece
  }

  #write(piece: Uint8Array): void {
    const socket = this.#socket
    this.#rest = intactLength(piece) > SLICE ? piece.subarray(SLICE) : undefined
    const slice = this.#staged(this.#rest ? piece.subarray(0, SLICE) : piece)
    this.state = 'writing'
    if (this.#length !== CHUNKED) {
      socket.write(slice, this.#onWritten)
      return
    }
    socket.cork()
    socket.write(`${slice.length.toString(16)}\r\n`, 'latin1')
    socket.write(slice)
    socket.write('\r\n', 'latin1', this.#onWritten)
    socket.uncork()
  }

  /** A pending write is a bare pointer. Were the app to free that memory, the server would get whatever came to lie there. */
  #staged(slice: Uint8Array): Uint8Array {
    if (this.#source.ownsPieces) return slice
    const { length } = slice
    if (this.#staging === undefined || this.#staging.length < length) this.#staging = Buffer.allocUnsafeSlow(length)
    copyBytes(slice, 0, length, this.#staging, 0)
    return this.#staging.subarray(0, length)
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error || this.state !== 'writing') return
    this.state = 'starved'
    if (++this.#writes % WRITES_PER_TURN === 0) setImmediate(this.pump)
    else this.pump()
  }

  #end(): void {
    if (this.#length === RAW) this.#socket.end()
    this.state = this.#length === CHUNKED ? 'writing' : 'done'
    if (this.state === 'done') return
    this.#socket.write(`0\r\n${fieldLines(this.#source.trailers ?? NO_FIELDS)}\r\n`, 'latin1', (error) => {
      if (error || this.state !== 'writing') return
      this.state = 'done'
      this.#listener.onUploadProgress()
    })
  }
}
