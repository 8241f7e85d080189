import { type BodyDecoder, responseDecoder, UntilCloseDecoder } from '../../src/protocol/body-decoder.js'
import { copyOf } from '../../src/protocol/copy.js'
import { HeddleError } from '../../src/protocol/errors.js'
import { type ResponseHead, ResponseHeadParser, responseFraming } from '../../src/protocol/response-head.js'
import { SessionInputBuffer } from '../../src/protocol/session-input-buffer.js'
import type { Call } from '../runtime/app.js'

const HEAD_BUFFER_SIZE = 512

/** Turns the HTTP that an app writes to its socket back into calls of the call, which frames it anew. */
export class RawResponse {
  #state: 'head' | 'body' | 'switched' | 'complete' = 'head'
  #input: SessionInputBuffer | undefined = new SessionInputBuffer(HEAD_BUFFER_SIZE)
  #decoder: BodyDecoder | undefined
  readonly #parser = new ResponseHeadParser()
  readonly #call: Call

  constructor(call: Call) {
    this.#call = call
  }

  /** Whether a final head, or a 101, has been written. */
  get started(): boolean {
    return this.#state !== 'head'
  }

  get switched(): boolean {
    return this.#state === 'switched'
  }

  get complete(): boolean {
    return this.#state === 'complete'
  }

  /** Throws if the bytes are not a response. */
  write(piece: string | Uint8Array): void {
    const input = this.#input
    if (this.switched) this.#call.write(piece)
    if (!input) return
    input.fill(typeof piece === 'string' ? Buffer.from(piece) : piece)
    try {
      this.#parse(input)
    } catch (cause) {
      const message = `The app wrote an invalid response to its socket: ${(cause as Error).message}`
      throw new HeddleError('HEDDLE_BAD_RESPONSE', message, { cause })
    }
  }

  /** The app will write no more. A body that is short of its framing cuts the connection. */
  end(): void {
    if (this.switched) this.#call.end()
    else if (this.#decoder instanceof UntilCloseDecoder) this.#complete()
    else if (!this.complete) this.#call.destroy()
  }

  #parse(input: SessionInputBuffer): void {
    while (this.#state === 'head') {
      const head = this.#parser.parse(input)
      if (!head) return
      this.#onHead(head)
    }
    if (this.switched) {
      if (input.length > 0) this.#call.write(copyOf(input.bytes, input.start, input.end))
      this.#input = undefined
    }
    while (this.#decoder) {
      const count = this.#decoder.next(input)
      if (count === 0) return
      if (count === -1) {
        this.#complete()
        return
      }
      this.#call.write(copyOf(input.bytes, input.start, input.start + count))
      this.#decoder.take(input, count)
    }
  }

  #onHead(head: ResponseHead): void {
    const { status, reason, fields } = head
    if (status < 200 && status !== 101) {
      this.#call.inform(status, fields)
      return
    }
    const { bodyLength } = responseFraming(head, this.#call.method)
    this.#call.start(status, reason, fields)
    if (status === 101) {
      this.#state = 'switched'
      return
    }
    this.#state = 'body'
    this.#decoder = responseDecoder(bodyLength)
  }

  #complete(): void {
    this.#call.end(this.#decoder?.trailers)
    this.#state = 'complete'
    this.#decoder = undefined
    this.#input = undefined
  }
}
