import type { Server, ServerResponse } from 'node:http'
import { type AddressInfo, isIPv6 } from 'node:net'
import { Duplex, type DuplexOptions, type Readable } from 'node:stream'
import { isUint8Array } from 'node:util/types'
import { fixedView } from '../../src/protocol/app-bytes.js'
import type { Call, CallListener, WorkerContext } from '../runtime/app.js'
import type { WriteCallback } from './internals.js'
import { JOIN_SIZE, joinPieces, type Piece, sizeOf } from './join.js'
import { RawResponse } from './raw-response.js'

interface Write {
  chunk: string | Buffer
  encoding: BufferEncoding
}

const OPTIONS: DuplexOptions = { decodeStrings: false }

function ignore(): void {}

/** The call takes strings as UTF-8. */
export function encoded(piece: string | Uint8Array, encoding: BufferEncoding | null | undefined): string | Uint8Array {
  const plain = typeof piece !== 'string' || !encoding || encoding === 'utf8' || piece === ''
  return plain ? piece : Buffer.from(piece, encoding)
}

/**
 * What the app knows as `request.socket`. It stands for one call, not for the connection, whose next call may go to
 * another worker. Once the call has started, what is written here is body. Before that it is taken as raw HTTP,
 * which is how interim responses and the answer to an upgrade arrive.
 */
export abstract class CallSocket extends Duplex implements CallListener {
  /** As on Node's sockets: the response in progress. */
  _httpMessage: ServerResponse | null = null
  /** These two count body bytes only. */
  bytesRead = 0
  bytesWritten = 0
  timeout: number | undefined
  readonly server: Server
  protected wantsInput = false
  protected inputEnded = false

  readonly #call: Call
  readonly #context: WorkerContext
  #raw: RawResponse | undefined
  #timer: NodeJS.Timeout | undefined
  #afterDrain: WriteCallback | undefined

  constructor(call: Call, server: Server, context: WorkerContext) {
    super(OPTIONS)
    this.server = server
    this.#call = call
    this.#context = context
  }

  /** Private underneath, so that logging a request does not print the worker's shared memory. */
  get call(): Call {
    return this.#call
  }

  /** Set once the app has written HTTP to the socket itself. */
  protected get raw(): RawResponse | undefined {
    return this.#raw
  }

  get remoteAddress(): string | undefined {
    return this.#call.clientAddress || undefined
  }

  get remotePort(): number | undefined {
    return this.#call.peerPort || undefined
  }

  get remoteFamily(): string | undefined {
    return familyOf(this.#call.clientAddress)
  }

  get localAddress(): string | undefined {
    return this.#context.localAddress || undefined
  }

  get localPort(): number | undefined {
    return this.#context.localPort || undefined
  }

  get localFamily(): string | undefined {
    return familyOf(this.#context.localAddress)
  }

  /** Like Node's, true or absent. */
  get encrypted(): true | undefined {
    return this.#call.secure || undefined
  }

  /** Middleware behind a TLS proxy assigns it. */
  set encrypted(value: unknown) {
    Object.defineProperty(this, 'encrypted', { value, writable: true, enumerable: true, configurable: true })
  }

  /** For code that sees `encrypted`. The acceptor asks for no client certificate, for which Node gives this. */
  getPeerCertificate(): object {
    return {}
  }

  get readyState(): string {
    if (this.readable) return this.writable ? 'open' : 'readOnly'
    return this.writable ? 'writeOnly' : 'closed'
  }

  address(): Partial<AddressInfo> {
    return this.localAddress ? { address: this.localAddress, family: this.localFamily, port: this.localPort } : {}
  }

  // The real socket is the acceptor's, and so are its options. It turns Nagle off, and keep-alive on for long calls.
  setNoDelay(): this {
    return this
  }

  setKeepAlive(): this {
    return this
  }

  ref(): this {
    return this
  }

  unref(): this {
    return this
  }

  destroySoon(): void {
    this.end(() => this.destroy())
  }

  resetAndDestroy(): this {
    return this.destroy()
  }

  setTimeout(milliseconds: number, callback?: () => void): this {
    clearTimeout(this.#timer)
    this.timeout = milliseconds
    this.#timer =
      milliseconds > 0 && !this.destroyed ? setTimeout(() => this.onIdle(), milliseconds).unref() : undefined
    if (callback && milliseconds > 0) this.once('timeout', callback)
    else if (callback) this.off('timeout', callback)
    return this
  }

  protected onIdle(): void {
    this.emit('timeout')
  }

  /** Bytes have moved. */
  protected onActivity(): void {
    this.#timer?.refresh()
  }

  /** A raw write has been passed on. */
  protected onRawWrite(): void {}

  /** Answers as for a handler that threw. */
  fail(error: unknown): void {
    this.abort(error)
  }

  /** Like `fail`, for output with a part missing: it is not delivered even if the app has ended it. */
  abort(error: unknown): void {
    this.#call.fail(error)
    this.destroy()
  }

  /** Runs `next` once all output is with the acceptor. One caller waits at a time. */
  whenDrained(next: WriteCallback): void {
    if (this.#call.backedUp) this.#afterDrain = next
    else next()
  }

  onDrain(): void {
    const next = this.#afterDrain
    this.#afterDrain = undefined
    this.onActivity()
    try {
      next?.()
    } catch (error) {
      this.fail(error)
    }
  }

  abstract onReadable(): void
  abstract onAbort(): void

  /** The last of the input has been read, and is about to be announced. */
  protected onInputEnd(): void {}

  protected abstract onInputError(error: unknown): void

  /** Moves input to `sink` for as long as it asks for more. What the app's listeners throw fails the call. */
  protected pump(sink: Readable): void {
    while (this.wantsInput && !this.inputEnded && !this.destroyed) {
      let piece: Buffer | null | undefined
      try {
        piece = this.#call.read()
      } catch (error) {
        this.onInputError(error)
        return
      }
      if (piece === undefined) return
      this.onActivity()
      this.wantsInput = false
      if (piece === null) {
        this.inputEnded = true
        this.onInputEnd()
      } else {
        this.bytesRead += piece.length
      }
      try {
        // A listener may ask for more from inside `push`, so its answer must not take that wish back.
        if (sink.push(piece)) this.wantsInput = true
      } catch (error) {
        this.fail(error)
      }
    }
  }

  // A piece may wait in the stream's queue, which counts its length on the way in and again on the way out.
  override write(piece: unknown, encoding?: unknown, callback?: unknown): boolean {
    return super.write(this.fixed(piece), encoding as BufferEncoding, callback as WriteCallback)
  }

  override end(piece?: unknown, encoding?: unknown, callback?: unknown): this {
    return super.end(this.fixed(piece), encoding as BufferEncoding, callback as () => void)
  }

  /** Bytes as a fixed view, and anything else as it is. Bytes that are lost fail the call. */
  fixed<Piece>(piece: Piece): Piece | Uint8Array | string {
    try {
      return isUint8Array(piece) ? fixedView(piece) : piece
    } catch (error) {
      this.abort(error)
      return ''
    }
  }

  override _write(chunk: string | Buffer, encoding: BufferEncoding, callback: WriteCallback): void {
    this._writev([{ chunk, encoding }], callback)
  }

  override _writev(writes: Write[], callback: WriteCallback): void {
    try {
      let run: Piece[] = []
      let size = 0
      for (const { chunk, encoding } of writes) {
        if (size + chunk.length > JOIN_SIZE && run.length > 0) {
          this.#pass(joinPieces(run))
          run = []
          size = 0
        }
        run.push(encoded(chunk, encoding))
        size += chunk.length
      }
      this.#pass(joinPieces(run))
    } catch (error) {
      this.abort(error)
      callback(error as Error)
      return
    }
    this.onActivity()
    this.whenDrained(callback)
  }

  #pass(piece: Piece): void {
    const size = sizeOf(piece)
    if (size === 0) return
    this.bytesWritten += size
    if (this.#call.started && !this.#raw?.started) {
      this.#call.write(piece)
      return
    }
    this.#raw ??= new RawResponse(this.#call)
    this.#raw.write(piece)
    this.onRawWrite()
  }

  override _destroy(error: Error | null, callback: WriteCallback): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    // No failure of one call may become an uncaught error, which would end the worker's other calls.
    if (error) this.on('error', ignore)
    callback(error)
    // A write that waits for credit fails, and with it those queued behind it.
    const waiting = this.#afterDrain
    this.#afterDrain = undefined
    waiting?.(error ?? connectionReset('write ECONNRESET'))
  }
}

/** The error that apps know from Node for a client that went away. */
export function connectionReset(message: string): Error {
  return Object.assign(new Error(message), { code: 'ECONNRESET' })
}

function familyOf(address: string): string | undefined {
  if (address === '') return undefined
  return isIPv6(address) ? 'IPv6' : 'IPv4'
}
