import { checkName, checkValue, withoutFields } from '../../src/message/fields.js'
import type { ServletResponse } from '../../src/message/handlers.js'
import { HeddleError } from '../../src/protocol/errors.js'
import type { Call } from '../runtime/app.js'

type Value = string | number | readonly string[]

/** How long a servlet may go on writing a body that nobody gets. Without a bound, HEAD on a feed would never end. */
const DISCARD_MS = 1000

export class BlockingResponse implements ServletResponse {
  readonly #call: Call
  #status = 200
  #fields: string[] = []
  #ended = false
  #discardEnds: number | undefined

  constructor(call: Call) {
    this.#call = call
  }

  /** Ends the response once the servlet has returned. Static, so that servlets do not see it. */
  static end(response: BlockingResponse): void {
    response.#ended = true
    if (response.#call.started) response.#call.end()
    else response.#call.respond(response.#status, '', response.#fields, null)
  }

  /** Ends the response once the servlet has thrown. */
  static fail(response: BlockingResponse, error: unknown): void {
    const call = response.#call
    response.#ended = true
    if (error instanceof HeddleError && error.code === 'HEDDLE_BODY_UNWANTED') call.end()
    else call.fail(error)
  }

  get status(): number {
    return this.#status
  }

  set status(status: number) {
    this.#checkHeadOpen()
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw new HeddleError('HEDDLE_BAD_RESPONSE', `The status must be a whole number from 200 to 599, not ${status}`)
    }
    this.#status = status
  }

  setHeader(name: string, value: Value): void {
    const added = this.#checkField(name, value)
    this.#fields = withoutFields(this.#fields, [checkName(name)])
    this.#fields.push(...added)
  }

  appendHeader(name: string, value: Value): void {
    this.#fields.push(...this.#checkField(name, value))
  }

  write(piece: string | Uint8Array): void {
    if (typeof piece !== 'string' && !(piece instanceof Uint8Array)) {
      throw new HeddleError('HEDDLE_BAD_RESPONSE', `write takes a string or a Uint8Array, not ${typeof piece}`)
    }
    const call = this.#call
    this.#start()
    if (!call.wantsBody) this.#discard()
    else call.write(piece)
    // The thread may not see its event loop again for a long time, so nothing is left for the end of the turn.
    call.flush()
    while (call.backedUp && !call.cancelled) call.block()
    if (call.cancelled) throw call.abortReason
  }

  flush(): void {
    this.#start()
    this.#call.flush()
  }

  #start(): void {
    const call = this.#call
    this.#checkNotEnded()
    call.poll()
    if (call.cancelled) throw call.abortReason
    if (!call.started) call.start(this.#status, '', this.#fields)
  }

  #discard(): void {
    this.#discardEnds ??= performance.now() + DISCARD_MS
    if (performance.now() > this.#discardEnds) {
      throw new HeddleError('HEDDLE_BODY_UNWANTED', 'This response has no body (HEAD, 204 or 304), so stop writing')
    }
  }

  #checkField(name: string, value: Value): string[] {
    this.#checkHeadOpen()
    const lowerName = checkName(name)
    if (value === undefined || value === null) {
      throw new HeddleError('HEDDLE_BAD_RESPONSE', `The header "${lowerName}" needs a value, not ${value}`)
    }
    return Array.isArray(value)
      ? value.flatMap((item) => [lowerName, checkValue(lowerName, item)])
      : [lowerName, checkValue(lowerName, value)]
  }

  #checkHeadOpen(): void {
    this.#checkNotEnded()
    if (this.#call.started) {
      throw new HeddleError('HEDDLE_HEAD_SENT', 'The head has been sent. Set status and headers before the first write')
    }
  }

  #checkNotEnded(): void {
    if (this.#ended) {
      throw new HeddleError('HEDDLE_RESPONSE_ENDED', 'The response ended when service returned. Await the work in it')
    }
  }
}
