import { costOf, MAX_PIECE, MIN_WINDOW, REQUEST_DATA, REQUEST_END, REQUEST_FAILED } from '../channel/frames.js'
import type { BodyDecoder } from '../protocol/body-decoder.js'
import { HeddleError } from '../protocol/errors.js'
import type { SessionInputBuffer } from '../protocol/session-input-buffer.js'
import type { AcceptorContext } from './context.js'
import type { HttpCall } from './http-call.js'
import type { Transport } from './transport.js'

/** An unread body is drained up to here. Past it, a new connection is cheaper than reading on. */
export const DISCARD_LIMIT = 1024 * 1024

export function bodyTooLarge(limit: number): HeddleError {
  return new HeddleError('HEDDLE_BODY_TOO_LARGE', `The request body is larger than the limit of ${limit} bytes`)
}

/** `starved` waits for the client, `stalled` for the app. `excess`: too much is left to drain. */
export type BodyProgress = 'complete' | 'starved' | 'stalled' | 'excess'

/** A request body on its way from the connection's input to the worker, or to nowhere once the worker is done. */
export class RequestBody {
  readonly call: HttpCall
  readonly decoder: BodyDecoder
  /** Since when the client has owed more of it. */
  dueSince: number
  private readonly limit: number
  private received = 0
  private discarded = 0

  constructor(call: HttpCall, decoder: BodyDecoder, limit: number, now: number) {
    this.call = call
    this.decoder = decoder
    this.limit = limit
    this.dueSince = now
  }

  /** Whether what is left of it is likely to be more than is drained. Of a chunked body, only the past can tell. */
  get tooLongToDrain(): boolean {
    return this.decoder.remaining > DISCARD_LIMIT || (this.call.bodyLength < 0 && this.received > MIN_WINDOW)
  }

  /** Moves as much as the call's credit allows. Throws if the body is malformed or too large. */
  feed(input: SessionInputBuffer, transport: Transport, context: AcceptorContext): BodyProgress {
    const { call, decoder } = this
    // What is already read goes out whole, even past the credit: keeping a part of it would cost another copy.
    const open = call.requestCredit > 0
    for (;;) {
      const available = decoder.next(input)
      if (available < 0) {
        if (!call.reads) return 'stalled'
        const { trailers } = decoder
        call.send(REQUEST_END, 0, trailers.length > 0 ? Buffer.from(JSON.stringify(trailers)) : undefined)
        return 'complete'
      }
      if (available === 0) {
        if (transport.mayHaveMore && this.pull(input, transport, context)) continue
        return 'starved'
      }
      if (this.limit > 0 && this.received + available > this.limit) throw bodyTooLarge(this.limit)
      if (!open || call.requestCredit < -MIN_WINDOW) return 'stalled'
      const count = Math.min(available, MAX_PIECE)
      call.send(REQUEST_DATA, 0, input.bytes, input.start, input.start + count)
      this.sent(input, count, context.scheduler.now)
    }
  }

  /** Reads the next piece of a body of known length from the socket into the worker's session buffer, with no copy. */
  private pull(input: SessionInputBuffer, transport: Transport, context: AcceptorContext): boolean {
    const { link, slot, serial, requestCredit } = this.call
    const length = Math.min(this.call.bodyLength - this.received, MAX_PIECE, Math.max(requestCredit, MIN_WINDOW))
    if (link === undefined || requestCredit <= 0 || length <= 0) return false
    const offset = link.reserve(length)
    const count = offset < 0 ? 0 : transport.readInto(link.inbox.bytes, offset, length)
    if (count === 0) return false
    input.borrow(link.inbox.bytes, offset, offset + count)
    link.commit(REQUEST_DATA, slot, serial, count)
    this.sent(input, count, context.scheduler.now)
    context.traffic.receivedBytes += count
    // The worker empties its buffer while the next piece is read.
    link.flush()
    return true
  }

  private sent(input: SessionInputBuffer, count: number, now: number): void {
    this.decoder.take(input, count)
    this.received += count
    this.call.requestCredit -= costOf(count)
    this.call.activeAt = now
  }

  /** The client sent FIN and all input is used up. That ends an upgraded connection's input, and truncates a body. */
  finish(): void {
    try {
      this.decoder.finish()
      this.call.send(REQUEST_END, 0)
    } catch (error) {
      this.call.sendError(REQUEST_FAILED, error as HeddleError)
    }
  }

  discard(input: SessionInputBuffer): BodyProgress {
    for (;;) {
      const available = this.decoder.next(input)
      if (available < 0) return 'complete'
      if (available === 0) return 'starved'
      this.decoder.take(input, available)
      this.discarded += available
      if (this.discarded > DISCARD_LIMIT) return 'excess'
    }
  }
}
