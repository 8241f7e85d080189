import { fieldValue } from '../message/fields.js'
import { type BodyDecoder, responseDecoder } from '../protocol/body-decoder.js'
import { copyOf } from '../protocol/copy.js'
import { HeddleError } from '../protocol/errors.js'
import { type ResponseHead, responseFraming } from '../protocol/response-head.js'
import { type BodySource, Call, type CallListener, type Outgoing, SMALL_BODY } from './call.js'
import type { Connection } from './connection.js'
import type { Pool } from './pool.js'
import { isIdempotent } from './request-head.js'
import { isChallenge } from './sign-in.js'
import { BytesSource } from './sources.js'
import { RAW, Upload, type UploadListener } from './upload.js'

/** The socket is read this far ahead of the reader, so a small response frees its connection even if nobody reads. */
const READ_AHEAD = 64 * 1024
/** Of an unwanted body, this many bytes are drained within this many milliseconds to keep the connection. */
const DRAIN_BYTES = 128 * 1024
const DRAIN_TIME = 500

/** A call on a connection of this thread. */
export class SocketCall extends Call implements UploadListener {
  readonly #pool: Pool
  readonly #request: Outgoing
  #connection: Connection | undefined
  #upload: Upload | undefined
  #decoder: BodyDecoder | undefined
  /** Some byte of a response has come, so the server has seen the request. */
  #heard = false
  #keepAlive = false
  #paused = false
  /** Bytes that may still be drained; undefined while the body is wanted. */
  #drainBudget: number | undefined
  #hurried = 0

  constructor(pool: Pool, request: Outgoing, listener: CallListener) {
    super(listener)
    this.#pool = pool
    this.#request = request
  }

  attach(connection: Connection): void {
    this.#connection = connection
    connection.call = this
    if (connection.state === 'open') this.send()
    else this.#arm()
  }

  send(): void {
    const connection = this.#connection as Connection
    const { socket } = connection
    const { head, body, length } = this.#request
    if (body === null) socket.write(head, 'latin1')
    else if (body instanceof Uint8Array && length <= SMALL_BODY) {
      socket.cork()
      socket.write(head, 'latin1')
      socket.write(body)
      socket.uncork()
    } else {
      connection.surviveFailedWrites()
      socket.write(head, 'latin1')
      this.#startUpload(body instanceof Uint8Array ? new BytesSource(body) : body, length)
    }
    this.#arm()
  }

  /** The connection's input buffer has more. The listener is told once, after all of it has been taken in. */
  onInput(): void {
    const connection = this.#connection as Connection
    const hadHead = this.head !== undefined
    let failure: Error | undefined
    this.#heard = true
    try {
      if (!hadHead) this.#readHead(connection)
      if (this.#decoder) this.#readBody(connection, this.#decoder)
    } catch (cause) {
      failure = this.#error(
        'HEDDLE_MALFORMED_RESPONSE',
        `sent a malformed response: ${(cause as Error).message}`,
        cause,
      )
    }
    connection.input.retain()
    if (this.head && !this.closed) this.#deliver(hadHead)
    if (failure) this.abort(failure)
  }

  /** The server has closed the connection, or with `cause` it has broken. */
  onEnd(cause: Error | undefined): void {
    this.#keepAlive = false
    if (this.#decoder === undefined) {
      if (this.#retry()) return
      const detail = cause ? `: ${cause.message}` : ''
      this.abort(this.#error('HEDDLE_CONNECTION_CLOSED', `closed the connection before its response${detail}`, cause))
      return
    }
    try {
      this.#decoder.finish()
      if (cause && !this.complete) throw cause
    } catch (error) {
      this.abort(this.#error('HEDDLE_RESPONSE_TRUNCATED', `broke off: ${(error as Error).message}`, cause))
      return
    }
    this.complete = true
    this.#stopUpload()
    this.#deliver(true)
  }

  onTimeout(): void {
    const { state, limit } = this.#connection as Connection
    if (this.#drainBudget !== undefined) this.#close(undefined)
    else if (state !== 'open') this.abort(this.#error('HEDDLE_CONNECT_TIMEOUT', `did not connect within ${limit} ms`))
    else if (this.head === undefined && !this.#uploading) {
      this.abort(this.#error('HEDDLE_RESPONSE_HEAD_TIMEOUT', `sent no response within ${limit} ms`))
    } else {
      this.abort(this.#error('HEDDLE_RESPONSE_BODY_TIMEOUT', `made no progress on a body for ${limit} ms`))
    }
  }

  onUploadProgress(): void {
    if (this.#connection === undefined) return
    if (this.complete && !this.#uploading) {
      this.#release()
      this.finish(undefined)
    } else this.#arm()
  }

  abort(error: Error): void {
    this.#close(this.#drainBudget === undefined ? error : undefined)
  }

  discard(): void {
    const connection = this.#connection
    this.dropPieces()
    if (connection === undefined || this.#drainBudget !== undefined || this.complete) return
    const remaining = this.#decoder?.remaining ?? Infinity
    this.#drainBudget = DRAIN_BYTES
    if (!this.#keepAlive || this.#uploading || remaining > DRAIN_BYTES) {
      this.#close(undefined)
      return
    }
    connection.arm(DRAIN_TIME)
    this.onEmpty()
  }

  /** An upload must not fail merely because nobody has kept the response. */
  override abandon(): void {
    if (this.#uploading) setTimeout(() => this.abandon(), DRAIN_TIME).unref()
    else this.discard()
  }

  limitWaits(limit: number): void {
    this.#hurried = limit
    this.#arm()
  }

  tunnel(source: BodySource): void {
    if (this.#connection) this.#startUpload(source, RAW)
  }

  protected onEmpty(): void {
    if (!this.#paused) return
    this.#paused = false
    this.#connection?.socket.resume()
    this.#arm()
  }

  get #uploading(): boolean {
    return this.#upload?.state === 'starved' || this.#upload?.state === 'writing'
  }

  #startUpload(source: BodySource, length: number): void {
    this.#upload = new Upload((this.#connection as Connection).socket, source, length, this)
    // Later, because the source may fail, and the listener must not hear of it from inside `start`.
    queueMicrotask(this.#upload.pump)
  }

  #stopUpload(): void {
    if (this.#upload === undefined || !this.#uploading) return
    this.#upload.state = 'stopped'
    this.#keepAlive = false
  }

  #readHead({ parser, input }: Connection): void {
    const request = this.#request
    let head = parser.parse(input)
    for (; head && head.status < 200 && head.status !== 101; head = parser.parse(input)) this.listener.onInterim?.(head)
    if (head === undefined) return
    const { status } = head
    if (status === 101 && !request.upgrade) throw new Error('101 for a request that asked for no upgrade')
    const { bodyLength, keepAlive } = responseFraming(head, request.method)
    const bodiless = request.method === 'HEAD' || status === 204 || status === 304
    this.#keepAlive = keepAlive && request.last !== true
    this.#decoder = responseDecoder(status === 101 ? -2 : bodyLength)
    this.setHead(head, bodiless ? undefined : this.#decoder.remaining)
  }

  #readBody({ input }: Connection, decoder: BodyDecoder): void {
    let count = decoder.next(input)
    for (; count > 0; count = decoder.next(input)) {
      if (this.#drainBudget === undefined) this.push(copyOf(input.bytes, input.start, input.start + count))
      else this.#drainBudget -= count
      decoder.take(input, count)
    }
    if (count === 0) return
    this.complete = true
    this.trailers = decoder.trailers
    if (input.length > 0) {
      // More than the response: what follows on this connection cannot be trusted.
      this.#keepAlive = false
      input.clear()
    }
    // A server that has said yes may still be reading. One that has said anything else wants no more.
    if ((this.head as ResponseHead).status >= 300) this.#stopUpload()
  }

  #deliver(hadHead: boolean): void {
    const over = this.complete && !this.#uploading
    // First, so that a call which the listener starts can have the connection.
    if (over) this.#release()
    else if (this.#drainBudget !== undefined && this.#drainBudget < 0) this.#close(undefined)
    else {
      if (this.readable >= READ_AHEAD && !this.complete) {
        this.#paused = true
        this.#connection?.socket.pause()
      }
      this.#arm()
    }
    if (hadHead) this.listener.onData()
    else this.listener.onHead(this.head as ResponseHead)
    if (over && !this.closed) this.finish(undefined)
  }

  /** Starts the timeout that fits the state anew. No limit runs while this side is the one that keeps the call waiting. */
  #arm(): void {
    const connection = this.#connection
    if (connection === undefined || this.#drainBudget !== undefined) return
    const { connectTimeout, headTimeout, bodyTimeout } = this.#request.timeouts
    let limit = bodyTimeout
    if (this.#paused) limit = 0
    else if (this.#hurried > 0) limit = this.#hurried
    else if (connection.state !== 'open') limit = connectTimeout
    else if (this.head?.status === 101 || (this.#upload?.state === 'starved' && (!this.head || this.complete)))
      limit = 0
    else if (this.head === undefined && !this.#uploading) limit = headTimeout
    connection.arm(limit)
  }

  /** Sends the request again if its pooled connection turned out closed. The new one is not pooled, so this is once. */
  #retry(): boolean {
    const stale = this.#connection as Connection
    const { method, body } = this.#request
    if (!stale.reused || this.#heard || !isIdempotent(method)) return false
    if (body !== null && !(body instanceof Uint8Array) && this.#upload?.touched) {
      if (body.rewind === undefined) return false
      body.rewind()
    }
    this.#stopUpload()
    this.#upload = undefined
    this.#connection = undefined
    this.#pool.replace(stale, this)
    return true
  }

  #release(): void {
    const connection = this.#connection as Connection
    this.onEmpty()
    this.#connection = undefined
    const head = this.head as ResponseHead
    const { signsIn } = this.#request
    if (!this.#keepAlive || connection.writeError !== undefined) connection.destroy()
    else if (signsIn === undefined) this.#pool.release(connection, fieldValue(head.fields, 'keep-alive') ?? '')
    else if (isChallenge(head)) this.#pool.reserve(connection, signsIn)
    else connection.destroy()
  }

  #close(error: Error | undefined): void {
    if (this.closed) return
    const connection = this.#connection
    this.#connection = undefined
    this.#stopUpload()
    this.#pool.withdraw(this)
    connection?.destroy()
    if (error === undefined) this.complete = true
    this.finish(error)
  }

  #error(code: `HEDDLE_${string}`, what: string, cause?: unknown): HeddleError {
    return new HeddleError(code, `${this.#pool.origin} ${what}`, cause === undefined ? undefined : { cause })
  }
}
