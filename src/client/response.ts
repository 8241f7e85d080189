import type { ByteSource, Content, Piece } from '../message/source.js'
import type { Call } from './call.js'

/** Frees the connection of a response that was dropped with its body unread. */
export const abandoned = new FinalizationRegistry<Call>((call) => call.abandon())

interface PendingRead {
  /** Keeps the source from being collected while somebody waits on it. */
  source: ByteSource
  resolve(piece: Piece): void
  reject(error: unknown): void
}

/** Turns a call into the content of a `Response`. */
export class ResponseBody {
  readonly #call: Call
  #pending: PendingRead | undefined

  constructor(call: Call) {
    this.#call = call
  }

  /** To be taken once, when the head has come. Bytes if the body came with it. */
  content(): Content {
    const call = this.#call
    if (call.length === undefined) return null
    if (call.complete) return call.readAll()
    const source = new CallSource(this, call.length)
    abandoned.register(source, call)
    return source
  }

  read(source: ByteSource): Piece | Promise<Piece> {
    const piece = this.#call.read()
    if (piece !== undefined) return piece
    return new Promise((resolve, reject) => {
      this.#pending = { source, resolve, reject }
    })
  }

  cancel(): void {
    this.#call.discard()
    this.onData()
  }

  onData(): void {
    const pending = this.#pending
    if (pending === undefined) return
    this.#pending = undefined
    try {
      const piece = this.#call.read()
      if (piece === undefined) this.#pending = pending
      else pending.resolve(piece)
    } catch (error) {
      pending.reject(error)
    }
  }
}

/** The only part that the call does not refer to, so that it can be collected while the call is open. */
class CallSource implements ByteSource {
  readonly length: number
  readonly givesAway = true
  readonly #body: ResponseBody

  constructor(body: ResponseBody, length: number) {
    this.#body = body
    this.length = length
  }

  read(): Piece | Promise<Piece> {
    return this.#body.read(this)
  }

  cancel(): void {
    this.#body.cancel()
  }
}
