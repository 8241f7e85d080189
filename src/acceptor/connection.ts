// One client connection: it reads requests, and writes their responses in order.
//
//   head ----> body ----> head        a request whose body streams to its worker, or an upgraded connection
//     |          '------> discard     the worker is done, and the rest of the body is dropped
//     '--> last --> linger --> closed
//
// `last`: no further request is read, and the open ones are answered. `linger`: our FIN is on its way, and input is
// dropped until the client's, because closing with unread input would reset the connection and could cost the client
// the end of its response.

import { HTTP_1_0, MAX_INLINE_BODY, WANTS_UPGRADE } from '../channel/call-queue.js'
import { CLOSE, END, RELEASE, UNFRAMED } from '../channel/frames.js'
import { ChunkedDecoder, ContentLengthDecoder, UntilCloseDecoder } from '../protocol/body-decoder.js'
import { HeddleError, statusOf } from '../protocol/errors.js'
import { RequestHeadParser } from '../protocol/request-head.js'
import { SessionInputBuffer } from '../protocol/session-input-buffer.js'
import type { Client } from '../scheduler/call.js'
import type { Scheduler } from '../scheduler/scheduler.js'
import type { AcceptorContext } from './context.js'
import { type HttpCall, mayRunSideBySide } from './http-call.js'
import { Pipeline } from './pipeline.js'
import { CONNECTION_CLOSE, CONNECTION_KEEP_ALIVE, refusal, withField } from './refusal.js'
import { type BodyProgress, bodyTooLarge, RequestBody } from './request-body.js'
import { type Accepted, Transport, type TransportOwner } from './transport.js'

/** Input that nobody takes yet is read up to here, so that a FIN behind a small request is still seen. */
const PAUSE_AT = 16 * 1024
/** A client that only half-closes does so with its request. A FIN this much later says that it has given up. */
const LATE_FIN = 100
/** A call that has been open this long has its connection probed by the kernel, so that a vanished client is noticed. */
const PROBE_AFTER = 1000
const LASTING_STALL = 100
const LINGER_IDLE = 5_000
const LINGER_TOTAL = 30_000
/** At shutdown, a connection that was in use this recently may have its next request on the way. */
const DRAIN_IDLE = 100
const DRAIN_LINGER = 500
/** At shutdown, how long a head that has begun may take. It is no call yet, and must not use up the drain timeout. */
const DRAIN_HEAD = 2000

const NOT_READING = new HeddleError('HEDDLE_BODY_TIMEOUT', 'The client has stopped reading')
const CONTINUE = Buffer.from('HTTP/1.1 100 Continue\r\n\r\n')
const NO_STORAGE = { bufferSize: 0 }

export class Connection implements Client, TransportOwner {
  readonly peerAddress: string
  readonly peerPort: number
  readonly transport: Transport
  readonly pipeline: Pipeline
  /** When the client sent FIN, or 0. */
  endedAt = 0
  upgraded = false
  private state: 'head' | 'body' | 'discard' | 'last' | 'linger' | 'closed' = 'head'
  private readonly context: AcceptorContext
  private readonly scheduler: Scheduler
  private readonly forget: (connection: Connection) => void
  private readonly input = new SessionInputBuffer(NO_STORAGE)
  private readonly parser: RequestHeadParser
  /** The parser holds a whole head that has to wait for the calls before it. */
  private headReady = false
  private body: RequestBody | undefined = undefined
  /** The call whose worker may write to the socket. Until it is returned, this thread must not, nor close it. */
  private borrower: HttpCall | undefined = undefined
  private used = false
  /** The client has asked for the close, with a request that has no body, and has sent nothing since. */
  private saidAll = false
  private advancing = false
  /** Whether the last step stopped for want of input. */
  private starved = true
  /** Since when it has been idle, reading a head, or lingering. */
  private since: number
  private readAt = 0
  private readInTurn = 0

  constructor(accepted: Accepted, context: AcceptorContext, forget: (connection: Connection) => void) {
    this.forget = forget
    this.scheduler = context.scheduler
    this.context = context
    this.parser = new RequestHeadParser(context.headLimits)
    this.since = this.scheduler.beginTurn()
    this.transport = new Transport(accepted, this)
    this.peerAddress = this.transport.peerAddress
    this.peerPort = this.transport.peerPort
    this.pipeline = new Pipeline(this.transport, context)
  }

  onData(bytes: Buffer, length: number): void {
    const now = this.scheduler.beginTurn()
    if (this.borrower !== undefined) this.scheduler.settle(this.borrower)
    this.context.traffic.receivedBytes += length
    this.readAt = now
    this.readInTurn = this.scheduler.turns
    this.saidAll = false
    if (this.body !== undefined) this.body.dueSince = now
    else if (this.state === 'head' && this.used && this.input.length === 0) this.since = now
    this.input.borrow(bytes, 0, length)
    this.advance()
  }

  onEnd(): void {
    const { scheduler } = this
    const now = scheduler.beginTurn()
    if (this.borrower !== undefined) scheduler.settle(this.borrower)
    const { first } = this.pipeline
    // Turns too: a FIN that came with the request is read in the next one, however long this thread stood still.
    const late = now - this.readAt >= LATE_FIN && scheduler.turns - this.readInTurn > 2
    if (first !== undefined && late && scheduler.giveUp(first)) {
      this.destroy()
      return
    }
    this.endedAt = now
    this.advance()
    if (!this.upgraded) this.pipeline.signal()
  }

  onWritten(): void {
    const { pipeline } = this
    const now = this.scheduler.beginTurn()
    pipeline.movedAt = now
    if (this.transport.backedUp) return
    this.since = now
    if (pipeline.first !== undefined) pipeline.first.activeAt = now
    this.advance()
  }

  onClose(): void {
    this.scheduler.beginTurn()
    this.stop('closed')
    this.forget(this)
  }

  mayClose(): boolean {
    return this.borrower === undefined || this.scheduler.lender.recall(this.borrower)
  }

  onSocketReturned(): void {
    this.borrower = undefined
    this.transport.finishClose()
  }

  noteWritten(call: HttpCall, status: number, length: number): void {
    call.status = status
    call.response = 'streaming'
    call.sentBytes += length
    this.context.traffic.sentBytes += length
  }

  awaitsBody(call: HttpCall): boolean {
    return this.body?.call === call && call.requestCredit > 0
  }

  holdsOutput(call: HttpCall): boolean {
    return this.isBehind(call) || this.transport.backedUp
  }

  isBehind(call: HttpCall): boolean {
    return call !== this.pipeline.first
  }

  onCredit(call: HttpCall, credit: number): void {
    if (this.body?.call !== call) return
    if (call.awaitsContinue && call.response === 'none') {
      call.awaitsContinue = false
      this.pipeline.output(call, CONTINUE, 0, CONTINUE.length)
    }
    if (call.requestCredit <= 0) this.body.dueSince = this.scheduler.now
    call.reads = true
    call.requestCredit += credit
    this.advance()
  }

  /** Writes a response head, adding the `Connection` field that only this side can know. */
  outputHead(call: HttpCall, status: number, flags: number, bytes: Buffer, start: number, end: number): void {
    call.status = status
    call.response = 'streaming'
    call.unframed = (flags & UNFRAMED) !== 0
    let field: Buffer | undefined
    if (status === 101) {
      this.upgrade(call)
    } else if (call.after !== 'reuse' || (flags & CLOSE) !== 0 || this.mustClose(call, flags)) {
      call.after = 'close'
      field = CONNECTION_CLOSE
    } else if ((call.flags & HTTP_1_0) !== 0) {
      field = CONNECTION_KEEP_ALIVE
    }
    if (field === undefined) {
      this.pipeline.output(call, bytes, start, end)
    } else {
      const response = withField(bytes, start, end, field)
      this.pipeline.output(call, response, 0, response.length)
    }
  }

  outputInterim(call: HttpCall, status: number, bytes: Buffer, start: number, end: number): void {
    if (status === 100) call.awaitsContinue = false
    this.pipeline.output(call, bytes, start, end)
  }

  output(call: HttpCall, bytes: Buffer, start: number, end: number): void {
    this.pipeline.output(call, bytes, start, end)
  }

  outputAll(call: HttpCall, pieces: readonly Buffer[], length: number): void {
    this.pipeline.outputAll(call, pieces, length)
  }

  fail(call: HttpCall, error: HeddleError): void {
    if (call.response === 'none' || (call.response === 'streaming' && this.isBehind(call))) {
      // None of what is held has left.
      call.held = undefined
      call.sentBytes = 0
      const response = refusal(error, call.method !== 'HEAD', call.requestId)
      this.outputHead(call, statusOf(error.code), END | RELEASE, response, 0, response.length)
    } else if (call.response === 'streaming') {
      this.cut(call)
    }
    call.response = 'complete'
    this.advance()
  }

  /** Where a length or chunks frame the body, closing early is enough for the client to see that it is incomplete. */
  cut(call: HttpCall): void {
    call.after = call.unframed ? 'reset' : 'close'
    call.response = 'complete'
  }

  /** Does all that has become possible: retires answered calls, feeds a body, reads further requests. */
  advance(): void {
    if (this.advancing) return
    this.advancing = true
    for (let more = true; more; ) {
      this.retire()
      try {
        more = this.step()
      } catch (error) {
        if (error instanceof HeddleError) this.refuse(error)
        else this.abandon(error)
      }
    }
    this.advancing = false

    const { input, transport, body } = this
    const { first } = this.pipeline
    input.retain()
    const flowing = this.state === 'body' && body?.call.reads === true
    const reading = flowing ? body.call.requestCredit > 0 : this.starved || input.length < PAUSE_AT
    if (transport.setReading(reading) && flowing && !reading) this.context.traffic.requestStalls++
    if (first !== undefined && !transport.backedUp) this.scheduler.grant(first)
  }

  /** Applies the timeouts. */
  sweep(now: number): void {
    const { limits, draining } = this.context
    const past = (since: number, limit: number): boolean => limit > 0 && now - since >= limit
    const body = this.body
    if (past(this.pipeline.first?.receivedAt ?? now, PROBE_AFTER)) this.transport.probe()
    if (this.transport.backedUp) {
      if (past(this.pipeline.movedAt, LASTING_STALL)) this.pipeline.noteStall()
      if (this.transport.hasMoved()) this.pipeline.movedAt = now
      if (past(this.pipeline.movedAt, limits.bodyTimeout)) {
        this.context.events.rejected(NOT_READING)
        this.destroy()
      }
    } else if (this.state === 'linger') {
      const idle = past(Math.max(this.since, this.readAt), draining ? DRAIN_LINGER : LINGER_IDLE)
      if (idle || past(this.since, LINGER_TOTAL)) this.transport.destroy()
    } else if (body !== undefined) {
      // Once the response is complete, an app that has stopped reading is timed out like a client that stopped sending.
      const due = body.call.requestCredit > 0 || body.call.response === 'complete'
      const limit = draining && this.state === 'discard' ? DRAIN_LINGER : limits.bodyTimeout
      if (due && !this.upgraded && past(body.dueSince, limit)) {
        this.refuse(new HeddleError('HEDDLE_BODY_TIMEOUT', `The request body stood still for ${limits.bodyTimeout} ms`))
      }
    } else if (this.state === 'head' && this.pipeline.first === undefined) {
      if (this.input.length === 0) {
        const limit = draining ? DRAIN_IDLE : this.used ? limits.keepAliveTimeout : limits.headTimeout
        if (past(this.since, limit)) this.transport.destroy()
      } else if (past(this.since, limits.headTimeout)) {
        this.refuse(new HeddleError('HEDDLE_HEAD_TIMEOUT', `The request head took over ${limits.headTimeout} ms`))
      } else if (draining && past(this.since, DRAIN_HEAD)) {
        this.transport.destroy()
      }
    }
  }

  /** Closes at once. A response under way must not look complete, so that is a reset. */
  destroy(): void {
    if (this.pipeline.first?.unframed || this.transport.backedUp) this.transport.reset()
    else this.transport.destroy()
  }

  /** False when nothing more can be done for now. */
  private step(): boolean {
    if (this.state === 'head') return this.readHead()
    if (this.body !== undefined) return this.readBody(this.body)
    this.input.clear()
    return false
  }

  private readHead(): boolean {
    const { parser, input } = this
    this.starved = false
    if (!this.headReady) {
      if (!this.pipeline.open) return false
      if (input.length === 0 || !parser.parse(input)) {
        this.starved = true
        if (this.endedAt > 0 && this.pipeline.first === undefined) this.linger()
        return false
      }
    }
    this.headReady = this.pipeline.first !== undefined && !mayRunSideBySide(parser)
    if (this.headReady) return false
    this.admit()
    return true
  }

  private admit(): void {
    const { parser, input, context, scheduler } = this
    const { bytes, start } = input
    const { length, bodyLength } = parser
    const call = this.append()
    call.takeHead(parser, bytes, start)

    const { maxBody } = context.limits
    const inline = bodyLength >= 0 && bodyLength <= MAX_INLINE_BODY && length + bodyLength <= input.length
    if (!inline) {
      const decoder = bodyLength < 0 ? new ChunkedDecoder(context.trailerLimits) : new ContentLengthDecoder(bodyLength)
      this.body = new RequestBody(call, decoder, maxBody, scheduler.now)
      this.state = 'body'
      call.awaitsContinue = parser.expectsContinue
    }
    const size = inline ? length + bodyLength : length
    if (maxBody > 0 && bodyLength > maxBody) {
      call.after = 'close'
      scheduler.reject(call, bodyTooLarge(maxBody))
    } else {
      if (inline && this.mayLend(call)) call.descriptor = this.transport.fd
      scheduler.submit(call, bytes, start, start + size)
      if (call.lentBy !== undefined) this.borrower = call
    }
    input.consume(size)
    this.saidAll = !parser.keepAlive && bodyLength === 0 && input.length === 0
  }

  /** Only where the response needs nothing from this side: no turn to wait for, no field, and no close after it. */
  private mayLend(call: HttpCall): boolean {
    const plain = call.after === 'reuse' && (call.flags & (HTTP_1_0 | WANTS_UPGRADE)) === 0
    return (
      plain &&
      call === this.pipeline.first &&
      this.transport.writesDirectly &&
      !this.context.closing &&
      this.endedAt === 0
    )
  }

  private readBody(body: RequestBody): boolean {
    const { call } = body
    const wanted = call.stage !== 'released' && call.stage !== 'cancelled'
    if (!wanted) this.state = 'discard'
    const progress: BodyProgress = wanted
      ? body.feed(this.input, this.transport, this.context)
      : body.discard(this.input)
    this.starved = progress === 'starved'
    if (progress === 'stalled') return false
    if (progress === 'starved') {
      // A call that has not asked for its body yet has no worker to tell. It learns of the FIN with its first read.
      if (this.endedAt === 0 || (wanted && !call.reads)) return false
      if (wanted) body.finish()
    }
    this.body = undefined
    this.since = this.scheduler.now
    this.state = progress === 'complete' && !this.upgraded ? 'head' : 'last'
    return true
  }

  /** Answers input that cannot be read on from, and closes after the calls before it. */
  private refuse(error: HeddleError): void {
    const { body, scheduler } = this
    const discarding = this.state === 'discard'
    this.state = 'last'
    this.body = undefined
    if (discarding) {
      this.advance()
      return
    }
    const call = body?.call ?? this.append()
    call.after = 'close'
    scheduler.reject(call, error)
  }

  /** A fault of our own, met while reading what one client sent, must not take the other clients with it. */
  private abandon(error: unknown): void {
    this.context.events.connectionFailed(error)
    this.destroy()
    this.stop('closed')
  }

  private append(): HttpCall {
    // The calls behind it wait for its end, so that must not go unnoticed.
    if (this.borrower !== undefined) this.scheduler.lender.recall(this.borrower)
    const call = this.context.newCall(this)
    this.pipeline.append(call)
    this.used = true
    return call
  }

  /** Takes answered calls off the front, and lets the output of the next one through. */
  private retire(): void {
    for (let call = this.pipeline.first; call?.response === 'complete'; call = this.pipeline.first) {
      // An app may go on reading the body after it has answered.
      if (this.body?.call === call && call.stage === 'running') return
      this.pipeline.shift(call)
      this.since = this.scheduler.now
      if (call.after === 'reset') {
        this.stop('closed')
        this.transport.reset()
      } else if (call.after === 'close') {
        this.linger()
      } else {
        this.pipeline.writeHeld()
      }
    }
    if (this.state === 'last' && this.pipeline.first === undefined) this.linger()
  }

  private mustClose(call: HttpCall, flags: number): boolean {
    if (this.context.closing && call.next === undefined) return true
    if (this.body?.call !== call) return false
    // Without its 100, the client may or may not send the body: where the next request starts is unknown.
    return call.awaitsContinue || ((flags & RELEASE) !== 0 && this.body.tooLongToDrain)
  }

  private upgrade(call: HttpCall): void {
    call.after = 'close'
    this.upgraded = true
    this.state = 'body'
    this.body = new RequestBody(call, new UntilCloseDecoder(), 0, this.scheduler.now)
  }

  private linger(): void {
    this.stop('linger')
    this.since = this.scheduler.now
    // With no input to come, nothing can cause a reset. TLS has its closing alert to send.
    if (this.saidAll && this.transport.writesDirectly && !this.upgraded) this.transport.destroy()
    else this.transport.end()
  }

  /** Cancels whatever is still open. */
  private stop(state: 'linger' | 'closed'): void {
    this.state = state
    this.body = undefined
    this.pipeline.cancel()
  }
}
