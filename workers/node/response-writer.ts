import { ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Fields } from '../runtime/app.js'
import { type CallSocket, connectionReset, encoded } from './call-socket.js'
import { emitDrain, type GivenHeaders, type Response, type WriteCallback } from './internals.js'
import { JOIN_SIZE, joinPieces, type Piece } from './join.js'
import { has, responseFields, trailerFields } from './response-fields.js'

/** The socket, as the writer needs it. */
export interface ResponseSocket extends CallSocket {
  /** Whether the request's body has been read to its end. */
  readonly bodyRead: boolean
  /** The call is about to be given the end of the response. */
  beforeOutputEnd(): void
  afterOutputEnd(): void
}

const WRITER = Symbol('heddle.writer')
const NO_FIELDS: Fields = []

type Hooked = Response & { [WRITER]: ResponseWriter }

export function writerOf(response: unknown): ResponseWriter | undefined {
  return (response as Partial<Hooked> | undefined)?.[WRITER]
}

/**
 * Takes a ServerResponse's output below its public methods, which middleware wraps, and before Node frames it. The
 * hooks are own properties because Express replaces the prototype.
 *
 * Like Node, it holds the first pieces until the next tick. Most responses end before that, and leave whole.
 */
export class ResponseWriter {
  readonly socket: ResponseSocket
  /** Whether the call has the whole response. */
  ended = false

  readonly #response: Response
  readonly #unique: ReadonlySet<string> | undefined
  #status = 0
  #reason = ''
  #fields = NO_FIELDS
  #held: Piece[] | undefined
  #heldSize = 0
  /** Of the held pieces, and of empty ones behind them. */
  readonly #callbacks: WriteCallback[] = []

  constructor(socket: ResponseSocket, response: Response, unique: ReadonlySet<string> | undefined) {
    this.socket = socket
    this.#response = response
    this.#unique = unique
    ;(response as Hooked)[WRITER] = this
    response._storeHeader = storeHeader
    response._send = send
    response._finish = finish
    response.shouldKeepAlive = true
    response.socket = socket as unknown as Socket
    socket._httpMessage = response
  }

  storeHead(statusLine: string, given: GivenHeaders): void {
    const response = this.#response
    const fields = responseFields(response, given, this.#unique)
    this.#fields = fields
    this.#status = response.statusCode
    this.#reason = response.statusMessage
    let text = statusLine
    for (let i = 0; i < fields.length; i += 2) text += `${fields[i]}: ${fields[i + 1]}\r\n`
    response._header = `${text}\r\n`
  }

  send(given: string | Uint8Array, encoding?: BufferEncoding | null, callback?: WriteCallback | null): boolean {
    const { socket } = this
    const piece = socket.fixed(given)
    if (!socket.writable || this.ended) return false
    const first = !this.#response._headerSent
    this.#response._headerSent = true

    // Only `flushHeaders` gives neither bytes nor a callback.
    if (piece.length === 0 && !callback) {
      this.#stream()
      socket.call.flush(true)
      return true
    }
    this.#heldSize += piece.length
    if (this.#heldSize >= JOIN_SIZE || (!first && this.#held === undefined)) {
      return this.#stream() && socket.write(piece, encoding ?? 'utf8', callback ?? undefined)
    }
    if (this.#held === undefined) {
      this.#held = [encoded(piece, encoding)]
      process.nextTick(release, this)
    } else if (piece.length > 0) {
      this.#held.push(encoded(piece, encoding))
    }
    if (callback) this.#callbacks.push(callback)
    return true
  }

  /** The app has called `end`. */
  finish(): void {
    const { socket } = this
    if (!socket.writable) return
    // With the request's body still to come, the app has until the next tick to start reading it.
    if (socket.bodyRead && socket.writableLength === 0) this.end()
    else if (this.#held === undefined) socket.write('', (error: unknown) => error || this.end())
  }

  /** The tick after the first piece. */
  release(): void {
    if (this.socket.destroyed && !this.ended) {
      chain(this.#callbacks)(connectionReset('write ECONNRESET'))
      return
    }
    if (this.#response.writableEnded && this.#held !== undefined) this.end()
    if (this.ended) this.socket.whenDrained(chain(this.#callbacks))
    else this.#stream()
  }

  /** The app is about to write to the socket itself, or to end it. What it has given to the response goes first. */
  passHeld(): void {
    if (this.#held === undefined || this.ended || !this.socket.writable) return
    if (this.#response.writableEnded) this.end()
    else this.#stream()
  }

  /** Completes the response. Nothing may be waiting in the socket. */
  end(): void {
    if (this.ended) return
    const { socket } = this
    let held: Piece | undefined
    socket.beforeOutputEnd()
    try {
      held = this.#held && joinPieces(this.#held)
      if (held === undefined) {
        socket.call.end(trailerFields(this.#response))
      } else if (has(this.#fields, 'content-length')) {
        socket.call.respond(this.#status, this.#reason, this.#fields, this.#response._hasBody ? held : null)
      } else {
        socket.call.start(this.#status, this.#reason, this.#fields)
        socket.call.end(trailerFields(this.#response), held)
      }
    } catch (error) {
      this.ended = true
      this.#callbacks.length = 0
      socket.fail(error)
      return
    }
    if (held !== undefined) socket.bytesWritten += Buffer.byteLength(held)
    this.#held = undefined
    this.ended = true
    socket.afterOutputEnd()
  }

  /** Starts the response, if need be, so that the rest can go through the socket. False if that failed. */
  #stream(): boolean {
    const { socket } = this
    if (socket.call.started) return true
    // An interim response must not be overtaken: behind the head it would count as body.
    while (socket.writableLength > 0 && socket.writableCorked > 0) socket.uncork()
    let held: Piece | undefined
    try {
      held = this.#held && joinPieces(this.#held)
      socket.call.start(this.#status, this.#reason, this.#fields)
    } catch (error) {
      socket.fail(error)
      return false
    }
    socket.on('drain', () => emitDrain(this.#response))
    this.#held = undefined
    if (held !== undefined) socket.write(held, chain(this.#callbacks.splice(0)))
    return true
  }
}

function chain(callbacks: WriteCallback[]): WriteCallback {
  if (callbacks.length === 1) return callbacks[0]
  return (error) => {
    for (const callback of callbacks) callback(error)
  }
}

function release(writer: ResponseWriter): void {
  writer.release()
}

function storeHeader(this: Hooked, statusLine: string, given: GivenHeaders): void {
  this[WRITER].storeHead(statusLine, given)
}

function send(this: Hooked, ...[piece, encoding, callback]: Parameters<Response['_send']>): boolean {
  return this[WRITER].send(piece, encoding, callback)
}

function finish(this: Hooked): void {
  ;(ServerResponse.prototype as Response)._finish.call(this)
  this[WRITER].finish()
}
