import { type QueuedCall, serialOf } from '../channel/call-queue.js'
import { costOf, encodeError, MIN_WINDOW } from '../channel/frames.js'
import { requestIdOf } from '../channel/request-id.js'
import type { WorkerLink } from '../channel/worker-link.js'
import type { HeddleError } from '../protocol/errors.js'
import type { Line } from './line.js'

/**
 * Whoever waits for a call's response: all that the scheduler knows of a connection. Bytes are valid only during the
 * method that is given them.
 */
export interface Client {
  readonly peerAddress: string
  readonly peerPort: number
  /** When it said that it will send no more, or 0. It may be gone, or may still be reading. */
  readonly endedAt: number
  /** Whether `call` can only go on once the client sends more. */
  awaitsBody(call: Call): boolean
  /** Whether `call` can only go on once the client reads more, or the calls before it are answered. */
  holdsOutput(call: Call): boolean
  /** Whether `call` has to wait for the answers to calls before it. */
  isBehind(call: Call): boolean
  outputInterim(call: Call, status: number, bytes: Buffer, start: number, end: number): void
  /** `flags` are those of the frame. */
  outputHead(call: Call, status: number, flags: number, bytes: Buffer, start: number, end: number): void
  output(call: Call, bytes: Buffer, start: number, end: number): void
  /** Like `output`, for several pieces of `length` bytes in all. */
  outputAll(call: Call, pieces: readonly Buffer[], length: number): void
  /** The worker has itself written the first `length` bytes of the response. */
  noteWritten(call: Call, status: number, length: number): void
  /** No worker can write to the socket that it lent any more. */
  onSocketReturned(): void
  /** The worker is ready for more of the request body. */
  onCredit(call: Call, credit: number): void
  /** The response breaks off. */
  cut(call: Call): void
  /** Ends a call that no worker will answer: with the error's status if there is still time, or else with a cut. */
  fail(call: Call, error: HeddleError): void
  /** One of its calls has moved on. */
  advance(): void
  /** Gives the client up, with all its calls. */
  destroy(): void
}

/**
 * The scheduler's record of a call. It has two lives that end apart: one with its client, until the response is
 * written, and one in its pool, until the worker releases it. A front end extends it with what only it needs.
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
  /** For a heavy call: the milliseconds of the event loop that it is expected to take. */
  cost = 0
  givenId: string | undefined = undefined

  // Its life with the client.
  /** Undefined once the response is written or the client is gone. */
  client: Client | undefined
  response: 'none' | 'streaming' | 'complete' = 'none'
  status = 0
  sentBytes = 0
  /** When its worker wrote the whole response; 0 if it did not. */
  answeredAt = 0
  /** A socket that the worker may write the whole response to, as it stands; -1 for none. */
  descriptor = -1
  /** Set while that socket is lent. It outlasts `client`. */
  lentBy: Client | undefined = undefined

  // Its life in the pool.
  /** The index of its pool; -1 for none. */
  pool = -1
  poolName = ''
  /** `cancelled`: the client's side is over, but the worker has yet to let go. */
  stage: 'backlog' | 'queued' | 'running' | 'cancelled' | 'released' = 'released'
  slot = -1
  /** Where it waits, or waited. */
  line: Line | undefined = undefined
  /** Its place in the shared queue. */
  sequence = 0
  /** Its head and inline body, while the shared queue has no room for them. */
  entry: Buffer | undefined = undefined
  link: WorkerLink | undefined = undefined
  queueWait = 0
  /** What the worker may still send. */
  responseCredit: number = MIN_WINDOW
  signalled = false
  /** It has been counted as given up. */
  departed = false
  /** Its client's address, if that is to stick to the worker that answers. */
  newAddress: string | undefined = undefined

  // Its clocks.
  /** When bytes of it last moved, in either direction. */
  activeAt: number
  /** Milliseconds spent by the handler until `clockedAt`. */
  handlerTime = 0
  clockedAt = 0
  /** When its deadline passed, or 0. */
  expiredAt = 0

  private readonly idPrefix: string

  constructor(client: Client, number: number, idPrefix: string, now: number) {
    this.client = client
    this.peerAddress = client.peerAddress
    this.peerPort = client.peerPort
    this.number = number
    this.serial = serialOf(number)
    this.idPrefix = idPrefix
    this.receivedAt = now
    this.activeAt = now
  }

  get requestId(): string {
    return requestIdOf(this.givenId, this.idPrefix, this.number)
  }

  get workerId(): number {
    return this.link?.id ?? 0
  }

  get waiting(): boolean {
    return this.stage === 'queued' || this.stage === 'backlog'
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
