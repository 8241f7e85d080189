import { inspect } from 'node:util'
import type { Arrival } from '../../src/message/request.js'
import { type ResponseParts, takeResponse } from '../../src/message/response.js'
import type { ServedCall } from '../../src/message/served-call.js'
import { type ByteSource, isSource } from '../../src/message/source.js'
import { HeddleError } from '../../src/protocol/errors.js'
import type { Call, CallListener } from '../runtime/app.js'
import { excuse } from './excuses.js'
import { RequestSource } from './request-source.js'
import { ResponsePump } from './response-pump.js'
import { truthfulFields } from './sniff.js'

/** The standard gives requests with these methods no body. */
const BODILESS_METHOD = /^(?:get|head|trace|track)$/i

/** One call to a Fetch handler: passes the call's events on to its signal and streams, and sends its response. */
export class FetchCall implements Arrival, ServedCall<Call> {
  readonly call: Call
  readonly source: RequestSource | null
  #controller: AbortController | undefined
  #abortListeners: ((reason: Error) => void)[] | undefined
  #pump: ResponsePump | undefined
  #takenOver = false

  constructor(call: Call) {
    this.call = call
    const hasBody = call.bodyLength !== 0 && !BODILESS_METHOD.test(call.method)
    this.source = hasBody ? new RequestSource(call) : null
    if (hasBody) this.#listen()
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      const controller = new AbortController()
      this.#controller = controller
      this.onAbort((reason) => controller.abort(reason))
    }
    return this.#controller.signal
  }

  onAbort(listener: (reason: Error) => void): void {
    this.#listen()
    this.#abortListeners ??= []
    this.#abortListeners.push(listener)
    if (this.call.abortReason !== undefined) listener(excuse(this.call.abortReason))
  }

  takeOver(): void {
    this.#takenOver = true
  }

  /** Sends what the handler gave. */
  answer(result: unknown): void {
    if (this.#takenOver) return
    try {
      const parts = takeResponse(result)
      if (parts === undefined || parts.status === 0) throw notAResponse(result)
      const { content } = parts
      if (isSource(content)) {
        this.#stream(parts, content)
      } else {
        const fields = parts.doubtful && content !== null ? truthfulFields(parts.fields, content) : parts.fields
        this.source?.outlastResponse()
        this.call.respond(parts.status, parts.reason, fields, content)
      }
    } catch (error) {
      this.fail(error)
    }
  }

  fail(error: unknown): void {
    this.call.fail(error)
  }

  #stream(parts: ResponseParts, source: ByteSource): void {
    this.#listen()
    this.#pump = new ResponsePump(this.call, source, this.source)
    this.#pump.start(parts)
  }

  /** Most calls have no events to hear, and go without a listener. */
  #listen(): void {
    this.call.listener ??= this.#listener()
  }

  #listener(): CallListener {
    return {
      onReadable: () => this.source?.wake(),
      onDrain: () => this.#pump?.onDrain(),
      onAbort: (reason) => {
        excuse(reason)
        // The signal first: apps close their stream when it fires, which throws if the stream is already cancelled.
        for (const listener of this.#abortListeners ?? []) listener(reason)
        if (this.call.cancelled) this.#pump?.cancel(reason)
      },
    }
  }
}

function notAResponse(result: unknown): HeddleError {
  const what = result instanceof Response ? 'Response.error()' : inspect(result, { depth: -1, maxStringLength: 40 })
  return new HeddleError('HEDDLE_BAD_RESPONSE', `The fetch handler must return a Response to send, but gave ${what}`)
}
