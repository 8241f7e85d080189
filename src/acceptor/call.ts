import { HAS_REQUEST_ID, HTTP_1_0, type QueuedCall, serialOf, WANTS_UPGRADE } from '../channel/call-queue.js'
import { costOf, encodeError, MIN_WINDOW } from '../channel/frames.js'
import { requestIdOf } from '../channel/request-id.js'
import { latin1 } from '../channel/text.js'
import type { WorkerLink } from '../channel/worker-link.js'
import type { HeddleError } from '../protocol/errors.js'
import { findField } from '../protocol/fields.js'
import type { RequestHeadParser } from '../protocol/request-head.js'
import type { Connection } from './connection.js'
import type { Lane } from './lane.js'

/**
 * The acceptor's record of a call. It has two lives that end apart: one on its connection, until the response is
 * written, and one in its lane, until the worker releases it.
 */
export class Call implements QueuedCall {
  // The request.
  readonly number: number
  readonly serial: number
  readonly receivedAt: number
  readonly peerAddress: string
  readonly peerPort: number
  method = ''
  target = ''
  flags = 0
  headLength = 0
  targetStart = 0
  targetEnd = 0
  bodyLength = 0
  givenId: string | undefined = undefined
  /** May run beside the calls before and after it on its connection. */
  sideBySide = false
  /** The client waits for `100 Continue`, and has not had it. */
  awaitsContinue = false

  // Its life on the connection.
  /** Undefined once the response is written or the client is gone. */
  connection: Connection | undefined
  /** The next call on the same connection. */
  next: Call | undefined = undefined
  response: 'none' | 'streaming' | 'complete' = 'none'
  /** Output that waits for the calls before it. */
  held: Buffer[] | undefined = undefined
  /** What becomes of the connection after this response. */
  after: 'reuse' | 'close' | 'reset' = 'reuse'
  unframed = false
  status = 0
  sentBytes = 0

  // Its life in the lane.
  lane: Lane | undefined = undefined
  /** `cancelled`: the client's side is over, but the worker has yet to let go. */
  stage: 'backlog' | 'queued' | 'running' | 'cancelled' | 'released' = 'released'
  slot = -1
  /** Its place in the shared queue. */
  sequence = 0
  /** Its head and inline body, while the shared queue has no room for them. */
  entry: Buffer | undefined = undefined
  link: WorkerLink | undefined = undefined
  queueWait = 0
  /** What the worker may still send, and what it is ready to receive. */
  responseCredit: number = MIN_WINDOW
  requestCredit = 0
  /** The app has asked for the request body. */
  reads = false
  signalled = false

  // Its clocks.
  /** When bytes of it last moved, in either direction. */
  activeAt: number
  /** Milliseconds spent by the handler until `clockedAt`. */
  handlerTime = 0
  clockedAt = 0
  /** When its deadline passed, or 0. */
  expiredAt = 0

  private readonly idPrefix: string

  constructor(connection: Connection, number: number, idPrefix: string, now: number) {
    this.connection = connection
    this.peerAddress = connection.peerAddress
    this.peerPort = connection.peerPort
    this.number = number
    this.serial = serialOf(number)
    this.idPrefix = idPrefix
    this.receivedAt = now
    this.activeAt = now
  }

  get requestId(): string {
    return requestIdOf(this.givenId, this.idPrefix, this.number)
  }

  get poolName(): string {
    return this.lane?.limits.name ?? ''
  }

  get workerId(): number {
    return this.link?.id ?? 0
  }

  get waiting(): boolean {
    return this.stage === 'queued' || this.stage === 'backlog'
  }

  /** Notes what `head` has found in the head at `bytes[start]`. */
  takeHead(head: RequestHeadParser, bytes: Buffer, start: number): void {
    this.method = head.method
    this.target = latin1(bytes, start + head.targetStart, start + head.targetEnd)
    this.targetStart = head.targetStart
    this.targetEnd = head.targetEnd
    this.headLength = head.length
    this.bodyLength = head.bodyLength
    this.sideBySide = head.keepAlive && mayRunSideBySide(head)
    if (!head.keepAlive) this.after = 'close'
    if (head.httpMinor === 0) this.flags |= HTTP_1_0
    if (head.wantsUpgrade && head.bodyLength === 0) this.flags |= WANTS_UPGRADE
    if (head.hasRequestId) {
      this.flags |= HAS_REQUEST_ID
      this.givenId = findField(latin1(bytes, start, start + head.length), 'x-request-id')
    }
  }

  /** Sends a frame to its worker. */
  send(type: number, value: number, source?: Uint8Array, start?: number, end?: number): void {
    this.link?.send(type, this.slot, this.serial, value, source, start, end)
  }

  sendError(type: number, error: HeddleError): void {
    this.send(type, 0, encodeError(error))
  }

  /** Books `length` bytes of output from its worker. */
  charge(length: number, now: number): void {
    this.responseCredit -= costOf(length)
    this.activeAt = now
  }
}

/** Only safe methods may (RFC 9112, 9.3.2). A body or an upgrade needs the connection to itself. */
export function mayRunSideBySide({ method, bodyLength, wantsUpgrade }: RequestHeadParser): boolean {
  const safe = method === 'GET' || method === 'HEAD' || method === 'OPTIONS' || method === 'TRACE'
  return safe && bodyLength === 0 && !wantsUpgrade
}
