// A call in a worker. It stays in the serve loop's table from its claim until it sends RELEASE, which it does exactly
// once: with the end of the response, after a body that the app goes on reading, or in answer to a cancellation.

import { AsyncResource } from 'node:async_hooks'
import type { QueueReader } from '../../src/channel/call-queue.js'
import { describeError, withoutQuery } from '../../src/channel/describe-error.js'
import {
  CALL_UPDATE,
  CLOSE,
  CREDIT,
  costOf,
  END,
  MIN_WINDOW,
  RELEASE,
  RESPONSE_CUT,
  RESPONSE_DATA,
  RESPONSE_HEAD,
  RESPONSE_INTERIM,
  STICKS,
  UNFRAMED,
} from '../../src/channel/frames.js'
import { putLatin1 } from '../../src/channel/text.js'
import { fixedView } from '../../src/protocol/app-bytes.js'
import { copyBytes } from '../../src/protocol/copy.js'
import { HeddleError, statusOf } from '../../src/protocol/errors.js'
import { dateField, statusLine } from '../../src/protocol/head-text.js'
import { REASONS } from '../../src/protocol/reasons.js'
import type { Call, CallListener, CallObserver, Fields } from './app.js'
import { ClaimedRequest } from './claimed-request.js'
import { IncomingBody } from './incoming-body.js'
import { reportCaught } from './reporters.js'
import { fieldLines, type ResponseHead, responseHead } from './response-head.js'
import { CHUNKED, type FrameSink, ResponseStream, UNTIL_CLOSE } from './response-stream.js'
import type { ServeLoop } from './serve-loop.js'

/** Interim responses get no credit, so past this many bytes they are left out. */
const MOST_INTERIM = 512 * 1024
const NO_FIELDS: Fields = Object.freeze([])
const EVENT_STREAM = /\ncontent-type: *text\/event-stream/i
const PLAIN_TEXT = ['content-type', 'text/plain; charset=utf-8']

export class WorkerCall extends ClaimedRequest implements Call, FrameSink {
  listener: CallListener | undefined = undefined
  observer: CallObserver | undefined = undefined
  onAnswered: (() => void) | undefined = undefined
  abortReason: Error | undefined = undefined
  cancelled = false
  started = false
  wantsBody = true
  upgraded = false
  endless = false
  stallsBefore = 0
  idleBefore = 0
  readonly claimedAt: number
  /** The app's code runs in here, so that what it puts in an `AsyncLocalStorage` stays with this call. */
  readonly scope: AsyncResource = new AsyncResource('heddle.call')
  private readonly loop: ServeLoop
  /** The line that it came from. */
  private readonly queue: QueueReader
  private readonly queueMicros: number
  private inlineBody: Buffer | undefined
  private body: IncomingBody | undefined = undefined
  private keeping = false
  private stream: ResponseStream | undefined = undefined
  /** The status and flags of a head that has yet to leave; status 0 otherwise. */
  private headStatus = 0
  private headFlags = 0
  /** What its interim responses have cost. They go through the session buffer, so the final one must as well. */
  private interimCost = 0
  /** No more output is taken. */
  private finished = false
  private released = false
  /** It has set off an uncaught error, which the app's reporter has heard of already. */
  private abandoned = false

  constructor(loop: ServeLoop, claim: QueueReader, claimedAt: number) {
    super(claim, loop.task, loop.trust)
    this.loop = loop
    this.queue = claim
    this.inlineBody = claim.body
    if (claim.bodyLength !== 0 && claim.body === undefined) this.body = new IncomingBody()
    this.claimedAt = claimedAt
    this.queueMicros = Math.min(0x3fffffff, Math.max(0, (claimedAt - claim.receivedAt) * 1000)) | 0
  }

  read(): Buffer | null | undefined {
    const { body, loop } = this
    if (body === undefined) {
      const piece = this.inlineBody ?? null
      this.inlineBody = undefined
      return piece
    }
    const piece = body.take()
    const credit = body.grant(loop.openCalls)
    if (credit > 0) loop.outbox.signal(CREDIT, 0, this.slot, this.serial, credit)
    if (piece) loop.progress()
    return piece
  }

  get queueWait(): number {
    return this.queueMicros / 1000
  }

  get readable(): number {
    return this.body?.readable ?? this.inlineBody?.length ?? 0
  }

  get trailers(): Fields {
    return this.body?.trailers ?? NO_FIELDS
  }

  get keepBody(): boolean {
    return this.keeping
  }

  set keepBody(keep: boolean) {
    this.keeping = keep
    if (!keep && this.finished && !this.cancelled) this.release()
  }

  get backedUp(): boolean {
    return this.stream?.backedUp === true
  }

  respond(status: number, reason: string, fields: Fields, content: string | Uint8Array | null): void {
    if (!this.mayStart()) {
      this.end()
      return
    }
    const head = responseHead(status, reason, fields)
    const body = content === null || typeof content === 'string' ? content : fixedView(content)
    const size = body === null ? 0 : typeof body === 'string' ? Buffer.byteLength(body) : body.length
    const bodiless = this.method === 'HEAD' || status === 204 || status === 304
    const declared = head.length < 0 && !(bodiless && body === null) ? size : head.length
    if (bodiless || declared !== size || size > MIN_WINDOW || status === 101) {
      this.begin(head, declared)
      this.end(NO_FIELDS, body ?? undefined)
      return
    }

    this.started = true
    this.observer?.onHead(status)
    this.headStatus = status
    this.headFlags = this.flagsOf(head)
    const text = `${this.headText(head)}content-length: ${size}\r\n\r\n`
    const { outbox } = this.loop
    const offset = outbox.reserve(text.length + size)
    if (typeof body !== 'string') {
      const bodyOffset = putLatin1(text, outbox.bytes, offset)
      if (body !== null) copyBytes(body, 0, size, outbox.bytes, bodyOffset)
    } else if (size === body.length) {
      // ASCII, so head and body cross in one step.
      putLatin1(text + body, outbox.bytes, offset)
    } else {
      outbox.bytes.write(body, putLatin1(text, outbox.bytes, offset), size)
    }
    this.commit(offset, text.length + size, true)
  }

  start(status: number, reason: string, fields: Fields): void {
    if (!this.mayStart()) return
    const head = responseHead(status, reason, fields)
    this.begin(head, head.length)
    this.loop.flushSoon(this)
    this.onAnswered?.()
  }

  flush(insist = false): void {
    this.stream?.flush(insist && !this.wantsBody)
  }

  write(piece: string | Uint8Array): boolean {
    const { stream } = this
    if (stream === undefined || stream.ending || !this.wantsBody) return true
    try {
      const bytes = bytesOf(piece)
      if (!this.checkLength(stream.mismatch(bytes.length, false))) return true
      stream.write(bytes)
    } catch (error) {
      this.cut(error)
      return true
    }
    this.loop.progress()
    return !stream.backedUp
  }

  end(trailers: Fields = NO_FIELDS, lastPiece?: string | Uint8Array): void {
    const { stream } = this
    if (this.cancelled) {
      this.loop.releaseOnYield(this)
    } else if (stream !== undefined && !stream.ending) {
      try {
        const bytes = lastPiece === undefined || !this.wantsBody ? undefined : bytesOf(lastPiece)
        if (this.checkLength(stream.mismatch(bytes?.length ?? 0, true))) stream.end(fieldLines(trailers), bytes)
      } catch (error) {
        this.cut(error)
      }
    }
  }

  inform(status: number, fields: Fields): void {
    if (!Number.isInteger(status) || status < 100 || status > 199 || status === 101) {
      throw new HeddleError('HEDDLE_BAD_RESPONSE', `${status} is not an interim status`)
    }
    const text = `${statusLine(status, '')}${fieldLines(fields)}\r\n`
    if (this.started || this.finished || this.httpMinor === 0 || this.interimCost > MOST_INTERIM) return
    const { outbox } = this.loop
    putLatin1(text, outbox.bytes, outbox.reserve(text.length))
    this.interimCost += costOf(text.length)
    outbox.commit(RESPONSE_INTERIM, 0, this.slot, this.serial, text.length, status)
  }

  fail(error: unknown): void {
    const { code, name, cause, message } = factsOf(error)
    const ownBody = Boolean(error) && error === this.body?.outcome
    const { abortReason } = this
    if (!ownBody && abortReason && (error === abortReason || cause === abortReason || name === 'AbortError')) {
      // The app gave up because its signal fired, which is what the signal is for.
      this.destroy()
      return
    }
    // A request error that is not about this call's body, say from the app's own parser, is not this client's fault.
    const listed = statusOf(code)
    const status = listed >= 500 || ownBody || code === 'HEDDLE_BODY_TOO_LARGE' ? listed : 500
    const { requestId } = this
    if (status >= 500 && error !== abortReason) {
      const fields = { requestId, method: this.method, path: withoutQuery(this.target), ...describeError(error) }
      this.loop.outbox.log({ level: 'error', message: 'call failed', fields })
      this.observer?.onError(error)
      if (!this.abandoned) reportCaught(error)
    }
    if (!this.started) {
      // What went wrong inside is for the log alone.
      const text = status >= 500 ? REASONS[status] : message
      const retry = code === 'HEDDLE_BODY_BUDGET' ? ['retry-after', '1'] : []
      this.respond(status, '', [...PLAIN_TEXT, ...retry, 'x-request-id', requestId], `${text}\n`)
    } else if (this.cancelled || !(this.finished || this.stream?.ending)) {
      this.destroy()
    }
  }

  destroy(): void {
    if (this.cancelled) {
      this.loop.releaseOnYield(this)
    } else if (this.finished) {
      this.release()
    } else {
      this.flush()
      this.loop.outbox.signal(RESPONSE_CUT, 0, this.slot, this.serial)
      this.cancel(new HeddleError('HEDDLE_RESPONSE_FAILED', 'The response was cut off'))
      this.loop.releaseOnYield(this)
    }
  }

  poll(): void {
    this.loop.readInbox()
  }

  block(): void {
    this.flush()
    this.loop.block()
  }

  emit(before: string, bytes: Uint8Array, start: number, end: number, after: string, last: boolean): void {
    const { outbox } = this.loop
    const length = before.length + end - start + after.length
    const frame = outbox.reserve(length)
    const offset = before === '' ? frame : putLatin1(before, outbox.bytes, frame)
    copyBytes(bytes, start, end, outbox.bytes, offset)
    if (after !== '') putLatin1(after, outbox.bytes, offset + end - start)
    this.commit(frame, length, last)
  }

  // What follows is for the serve loop.

  onData(piece: Buffer): void {
    this.body?.add(piece)
    this.listener?.onReadable()
  }

  /** `outcome` is null for a complete body. */
  onBodyEnd(outcome: Error | null, trailers: Fields = NO_FIELDS): void {
    const { body } = this
    if (body === undefined || body.outcome !== undefined) return
    body.outcome = outcome
    body.trailers = trailers
    if (this.finished && !this.cancelled) this.release()
    this.listener?.onReadable()
  }

  onCredit(credit: number): void {
    const { stream } = this
    if (stream === undefined) return
    const wasBackedUp = stream.backedUp
    try {
      stream.grant(credit)
    } catch (error) {
      this.cut(error)
      return
    }
    if (wasBackedUp && !stream.backedUp) this.listener?.onDrain()
  }

  signal(reason: Error): void {
    if (this.finished) return
    this.abortReason ??= reason
    this.listener?.onAbort(this.abortReason)
  }

  cancel(reason: Error): void {
    if (this.cancelled) return
    this.cancelled = true
    this.finished = true
    this.stream = undefined
    this.abortReason ??= reason
    this.onBodyEnd(reason)
    this.listener?.onAbort(this.abortReason)
  }

  release(): void {
    if (this.released) return
    this.loop.outbox.signal(CALL_UPDATE, RELEASE, this.slot, this.serial)
    this.leave(this.loop.now())
  }

  /** Ends the response now, or cuts it if its client has yet to read what was written. */
  close(reason: Error): void {
    this.end()
    if (!this.finished) this.loop.outbox.signal(RESPONSE_CUT, 0, this.slot, this.serial)
    this.cancel(reason)
  }

  /** The call has set off an uncaught error, and is unlikely ever to answer. */
  abandon(error: unknown): void {
    this.abandoned = true
    this.cut(error)
    this.cancel(new HeddleError('HEDDLE_WORKER_FAILED', 'The request has caused an uncaught error'))
  }

  private leave(now: number): void {
    this.released = true
    this.onAnswered?.()
    this.observer?.onEnd()
    this.loop.forget(this, now)
    if (this.body !== undefined && this.body.outcome === undefined) {
      this.onBodyEnd(
        new HeddleError('HEDDLE_BODY_DISCARDED', 'The rest of the request body was dropped when the response ended'),
      )
    }
  }

  private mayStart(): boolean {
    if (this.cancelled) this.started = true
    else if (this.started) throw new HeddleError('HEDDLE_BAD_RESPONSE', 'The response has already started')
    return !this.cancelled
  }

  private begin(head: ResponseHead, length: number): void {
    const { status } = head
    let text = this.headText(head)
    let framing = length
    if (status === 101) {
      if (!this.wantsUpgrade) throw new HeddleError('HEDDLE_BAD_RESPONSE', 'Status 101 answers only an upgrade request')
      this.upgraded = true
      this.body = new IncomingBody()
      framing = UNTIL_CLOSE
    } else {
      this.wantsBody = this.method !== 'HEAD' && status !== 204 && status !== 304
      if (length >= 0 && status !== 204) text += `content-length: ${length}\r\n`
      if (!this.wantsBody) framing = 0
      else if (length < 0) framing = this.httpMinor === 0 ? UNTIL_CLOSE : CHUNKED
      if (framing === CHUNKED) text += 'transfer-encoding: chunked\r\n'
    }
    this.started = true
    this.observer?.onHead(status)
    this.headStatus = status
    this.headFlags = this.flagsOf(head) | (framing === UNTIL_CLOSE && status !== 101 ? CLOSE | UNFRAMED : 0)
    this.stream = new ResponseStream(this, `${text}\r\n`, framing)
    // The acceptor has to see the upgrade before any credit for what follows it.
    if (status === 101) this.flush()
    this.endless = status === 101 || EVENT_STREAM.test(head.text)
    if (this.endless) this.loop.noteEndless(this)
  }

  private flagsOf(head: ResponseHead): number {
    return (head.close ? CLOSE : 0) | (this.loop.stickyFields?.test(head.text) ? STICKS : 0)
  }

  private headText(head: ResponseHead): string {
    const text = head.hasDate ? head.text : head.text + dateField()
    return this.showsId && !head.hasRequestId ? `${text}x-request-id: ${this.requestId}\r\n` : text
  }

  /** Like `fail`, but also for a response that the app has ended and whose bytes are still waiting. */
  private cut(error: unknown): void {
    this.fail(error)
    if (!this.cancelled) this.destroy()
  }

  private checkLength(mismatch: string | undefined): boolean {
    if (mismatch === undefined) return true
    this.fail(new HeddleError('HEDDLE_BAD_RESPONSE', `The response was cut off: ${mismatch}`))
    return false
  }

  /** Sends the frame that has just been filled, from `offset` on. */
  private commit(offset: number, length: number, last: boolean): void {
    const release =
      last && !(this.keeping && !this.upgraded && this.body !== undefined && this.body.outcome === undefined)
    const type = this.headStatus === 0 ? RESPONSE_DATA : RESPONSE_HEAD
    const flags = this.headFlags | (last ? END : 0) | (release ? RELEASE : 0)
    const { loop, headStatus, queueMicros } = this
    // Beforehand: waking the acceptor or the client may cost this thread its core.
    const now = last ? loop.now() : 0
    if (last) loop.noteCost(now - this.claimedAt)
    const whole = type === RESPONSE_HEAD && flags === (END | RELEASE) && this.interimCost === 0
    if (!whole || !loop.directWriter.send(this, offset, length, headStatus, queueMicros, now)) {
      loop.outbox.publish(type, flags, this.slot, this.serial, length, headStatus, queueMicros)
      if (!last || !this.queue.acceptorLooksSoon) loop.outbox.acceptorBell.ring()
    }
    this.headStatus = 0
    this.headFlags = 0
    if (last) this.finished = true
    if (release) this.leave(now)
  }
}

function bytesOf(piece: string | Uint8Array): Uint8Array {
  return typeof piece === 'string' ? Buffer.from(piece) : fixedView(piece)
}

/** Never throws, though the value is the app's. */
function factsOf(error: unknown): { code?: unknown; name?: unknown; cause?: unknown; message: string } {
  try {
    const { code, name, cause, message } = Object(error) as HeddleError
    return { code, name, cause, message: `${message}` }
  } catch {
    return { message: '' }
  }
}
