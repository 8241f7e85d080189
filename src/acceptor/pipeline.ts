import { copyOf } from '../protocol/copy.js'
import { HeddleError } from '../protocol/errors.js'
import type { AcceptorContext } from './context.js'
import type { HttpCall } from './http-call.js'
import type { Transport } from './transport.js'

const MAX_DEPTH = 16
const CLIENT_LEFT = 499
const CLIENT_GONE = new HeddleError('HEDDLE_CLIENT_CLOSED', 'The connection to the client is closed')

/** The open calls of one connection, in request order. Only the first may write; the output of the rest is held. */
export class Pipeline {
  first: HttpCall | undefined = undefined
  /** While output is backed up: when some of it last moved. */
  movedAt = 0
  private last: HttpCall | undefined = undefined
  private depth = 0
  private stalled = false
  private readonly transport: Transport
  private readonly context: AcceptorContext

  constructor(transport: Transport, context: AcceptorContext) {
    this.transport = transport
    this.context = context
  }

  /** Whether another request may be read. Reading on while the client does not read would pile up responses. */
  get open(): boolean {
    return !this.transport.backedUp && this.depth < MAX_DEPTH && this.last?.sideBySide !== false
  }

  append(call: HttpCall): void {
    if (this.last === undefined) this.first = call
    else this.last.next = call
    this.last = call
    this.depth++
  }

  output(call: HttpCall, bytes: Buffer, start: number, end: number): void {
    call.sentBytes += end - start
    if (call === this.first) this.write(bytes, start, end)
    else if (call.held === undefined) call.held = [copyOf(bytes, start, end)]
    else call.held.push(copyOf(bytes, start, end))
  }

  /** Like `output`, for several pieces of `length` bytes in all. */
  outputAll(call: HttpCall, pieces: readonly Buffer[], length: number): void {
    if (call !== this.first) {
      for (const piece of pieces) this.output(call, piece, 0, piece.length)
      return
    }
    const wasBackedUp = this.transport.backedUp
    call.sentBytes += length
    this.transport.writeAll(pieces)
    this.wrote(length, wasBackedUp)
  }

  /** Takes the first call off, and reports it. */
  shift(call: HttpCall): void {
    this.first = call.next
    if (call.next === undefined) this.last = undefined
    this.depth--
    call.status ||= CLIENT_LEFT
    call.client = undefined
    call.next = undefined
    // A head that could not be parsed is no call to report.
    if (call.method !== '') this.context.events.callEnded(call, call.answeredAt || this.context.scheduler.now)
  }

  /** Writes what the call that is now first had to hold. */
  writeHeld(): void {
    const { first } = this
    if (first?.held === undefined) return
    for (const piece of first.held) this.write(piece, 0, piece.length)
    first.held = undefined
  }

  /** Counts the present back-up, once. TLS backs up for a moment with every write, so there it has to have lasted. */
  noteStall(): void {
    if (!this.stalled) this.context.traffic.responseStalls++
    this.stalled = true
  }

  /** The client has half-closed. */
  signal(): void {
    for (let call = this.first; call !== undefined; call = call.next) this.context.scheduler.signal(call)
  }

  cancel(): void {
    for (let call = this.first; call !== undefined; call = this.first) {
      this.context.scheduler.cancel(call, CLIENT_GONE)
      this.shift(call)
    }
  }

  private write(bytes: Buffer, start: number, end: number): void {
    const wasBackedUp = this.transport.backedUp
    this.transport.write(bytes, start, end)
    this.wrote(end - start, wasBackedUp)
  }

  private wrote(length: number, wasBackedUp: boolean): void {
    const { transport, context } = this
    context.traffic.sentBytes += length
    if (transport.backedUp && !wasBackedUp) {
      this.movedAt = context.scheduler.now
      this.stalled = false
      if (!transport.encrypted) this.noteStall()
    }
  }
}
