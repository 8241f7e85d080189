import { performance } from 'node:perf_hooks'
import { setImmediate } from 'node:timers'
import { type Fields, indexOfField } from '../../src/message/fields.js'
import type { ResponseParts } from '../../src/message/response.js'
import { type ByteSource, ignore, type Piece } from '../../src/message/source.js'
import { intactLength } from '../../src/protocol/app-bytes.js'
import { HeddleError } from '../../src/protocol/errors.js'
import type { Call } from '../runtime/app.js'
import { excuse } from './excuses.js'
import type { RequestSource } from './request-source.js'
import { truthfulFields } from './sniff.js'

/** A source that is always ready gives the event loop a turn after this many milliseconds. */
const TURN_LENGTH = 2

type Read = Piece | Promise<Piece>

/** Sends a response with a streamed body, reading it no faster than the client takes it. Never throws. */
export class ResponsePump {
  readonly #call: Call
  readonly #source: ByteSource
  readonly #requestBody: RequestSource | null
  #state: 'running' | 'backed up' | 'done' = 'running'
  #turnEnds = performance.now() + TURN_LENGTH

  constructor(call: Call, source: ByteSource, requestBody: RequestSource | null) {
    this.#call = call
    this.#source = source
    this.#requestBody = requestBody
  }

  start(parts: ResponseParts): void {
    const call = this.#call
    try {
      if (call.cancelled) throw call.abortReason
      // Before the head: if the body is the request's, this read sends `100 Continue`, which has to come first.
      const first = call.method === 'HEAD' ? null : this.#source.read()
      const sniff = parts.doubtful && indexOfField(parts.fields, 'content-encoding') !== -1
      if (!sniff || first === null) this.#begin(parts, parts.fields, first)
      else this.#beginAfterSniffing(parts, first).catch(this.#fail)
    } catch (error) {
      this.#fail(error)
    }
  }

  onDrain(): void {
    if (this.#state !== 'backed up') return
    this.#state = 'running'
    this.#resume()
  }

  cancel(reason: unknown): void {
    if (this.#state === 'done') return
    this.#state = 'done'
    this.#source.cancel(excuse(reason))
    // In blocking mode a cancelled call keeps its worker until it has an answer.
    if (this.#call.cancelled) this.#call.destroy()
  }

  async #beginAfterSniffing(parts: ResponseParts, first: Read): Promise<void> {
    const piece = await first
    if (this.#state === 'done') return
    if (piece !== null && intactLength(piece) === 0) setImmediate(() => this.start(parts))
    else this.#begin(parts, truthfulFields(parts.fields, piece ?? ''), piece)
  }

  #begin({ status, reason }: ResponseParts, fields: Fields, first: Read): void {
    const { length } = this.#source
    const addLength = length >= 0 && indexOfField(fields, 'content-length') === -1
    // If the head is refused or has no body, nobody else looks at this read.
    if (first instanceof Promise) first.catch(ignore)
    this.#call.start(status, reason, addLength ? [...fields, 'content-length', `${length}`] : fields)
    if (this.#call.wantsBody) {
      this.#follow(first)
    } else {
      this.cancel(new HeddleError('HEDDLE_BODY_UNWANTED', 'This response has no body (HEAD, 204 or 304)'))
      this.#end()
    }
  }

  #follow(read: Read): void {
    if (read instanceof Promise) read.then(this.#deliver, this.#fail)
    else this.#deliver(read)
  }

  readonly #resume = (): void => {
    if (this.#state === 'done') return
    this.#turnEnds = performance.now() + TURN_LENGTH
    try {
      this.#follow(this.#source.read())
    } catch (error) {
      this.#fail(error)
    }
  }

  readonly #deliver = (first: Piece): void => {
    try {
      let piece = first
      while (this.#write(piece)) {
        const next = this.#source.read()
        if (next instanceof Promise) {
          this.#follow(next)
          return
        }
        piece = next
      }
    } catch (error) {
      this.#fail(error)
    }
  }

  /** Says whether to read on at once. */
  #write(piece: Piece): boolean {
    if (this.#state === 'done') return false
    if (piece === null) {
      this.#end()
      return false
    }
    const accepted = this.#call.write(piece)
    // A piece too many for the declared length cancels the call.
    if (this.#state !== 'running') return false
    if (!accepted) this.#state = 'backed up'
    else if (performance.now() < this.#turnEnds) return true
    else setImmediate(this.#resume)
    return false
  }

  #end(): void {
    this.#state = 'done'
    this.#requestBody?.outlastResponse()
    this.#call.end()
  }

  readonly #fail = (error: unknown): void => {
    if (this.#state === 'done') return
    this.cancel(error)
    this.#call.fail(error)
  }
}
