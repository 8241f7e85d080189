// The acceptor's turn of the event loop. Socket events only queue calls and frames. Once they are all in, one pump
// reads what the workers have answered and wakes those that have something new, so that a turn with many requests
// costs a wake-up or two and not one each.

import { randomBytes } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import { ASLEEP, Bell } from '../channel/bell.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { HeddleError } from '../protocol/errors.js'
import type { HeadLimits } from '../protocol/limits.js'
import type { RequestLimits } from '../protocol/request-head.js'
import { Call } from './call.js'
import type { Connection } from './connection.js'
import { type AcceptorEvents, type ConnectionLimits, type LaneLimits, Traffic } from './context.js'
import { checkDeadlines } from './deadlines.js'
import { Lane } from './lane.js'
import { reasonOf } from './refusal.js'
import { Replies } from './replies.js'
import { Router } from './router.js'
import { Spinner } from './spinner.js'

const MAX_FIELDS = 256
const MAX_TARGET = 16 * 1024
/** A head has to fit the shared queue, so even without a limit it ends here. */
const LARGEST_HEAD = 16 * 1024 * 1024
/** Trailers travel in one frame. */
const LARGEST_TRAILERS = 64 * 1024

// Milliseconds.
const LONGEST_ACCEPT_RUN = 50
const LONGEST_SPIN = 0.08

const QUEUE_FULL = new HeddleError(
  'HEDDLE_QUEUE_FULL',
  'The server is at its limit of waiting calls; try again shortly',
)
const NO_POOL = new HeddleError('HEDDLE_NO_POOL', 'No app is served at this path')

export class Dispatcher {
  readonly limits: ConnectionLimits
  readonly headLimits: RequestLimits
  readonly trailerLimits: HeadLimits
  readonly events: AcceptorEvents
  readonly traffic: Traffic = new Traffic()
  readonly connections: Set<Connection> = new Set()
  readonly lanes: readonly Lane[]
  readonly bellMemory: SharedArrayBuffer = new SharedArrayBuffer(64)
  readonly requestIdPrefix: string = randomBytes(6).toString('hex')
  /** `performance.now()`, read a few times a turn. */
  now: number = performance.now()
  /** Responses ask the client to close. */
  closing = false
  /** Idle connections are closed, too. */
  draining = false
  private readonly router: Router
  private readonly bell = new Bell(this.bellMemory)
  private links: WorkerLink[] = []
  /** Open calls by slot. */
  private readonly calls: (Call | undefined)[] = []
  readonly replies: Replies = new Replies(this.calls, this)
  private readonly freeSlots: number[] = []
  private callCount = 0
  private pumpDue = false
  private acceptedThisTurn = false
  /** When the present run of turns that only accept has to end, or 0. */
  private acceptUntil = 0
  private lastPumpAt = 0
  private newest: Call | undefined = undefined
  private readonly spinner = new Spinner(LONGEST_SPIN, () => this.links.some(hasWork))

  constructor(limits: ConnectionLimits, lanes: readonly LaneLimits[], events: AcceptorEvents) {
    const off = limits.maxHead === 0
    const maxHead = off ? LARGEST_HEAD : limits.maxHead
    this.limits = limits
    this.headLimits = { maxHead, maxFields: off ? 0 : MAX_FIELDS, maxTarget: off ? 0 : MAX_TARGET }
    this.trailerLimits = { maxHead: Math.min(maxHead, LARGEST_TRAILERS), maxFields: MAX_FIELDS }
    this.events = events
    this.lanes = lanes.map((lane) => new Lane(lane, maxHead, this))
    this.router = new Router(this.lanes)
  }

  /** To be called first by whatever handles an event. Sees to it that the turn ends with a pump, and gives the time. */
  beginTurn(): number {
    if (!this.pumpDue) {
      this.pumpDue = true
      this.now = performance.now()
      this.bell.rise()
      setImmediate(this.pump)
    }
    return this.now
  }

  newCall(connection: Connection): Call {
    return new Call(connection, ++this.callCount, this.requestIdPrefix, this.now)
  }

  /** Queues a call whose head and inline body are `bytes[start, end)`, or refuses it. */
  submit(call: Call, bytes: Buffer, start: number, end: number): void {
    const lane = this.router.route(call.target)
    call.lane = lane
    if (lane === undefined) this.reject(call, NO_POOL)
    else if (lane.full) this.reject(call, QUEUE_FULL)
    else lane.enqueue(call, bytes, start, end)
  }

  /** Ends a call from the acceptor's side, wherever it is. */
  reject(call: Call, error: HeddleError): void {
    this.events.rejected(reasonOf(error))
    if (call.method !== '') call.lane ??= this.router.route(call.target)
    call.lane?.cancel(call, error)
    call.connection?.fail(call, error)
  }

  takeSlot(call: Call): void {
    call.slot = this.freeSlots.pop() ?? this.calls.length
    this.calls[call.slot] = call
    this.newest = call
  }

  freeSlot(call: Call): void {
    call.stage = 'released'
    this.calls[call.slot] = undefined
    this.freeSlots.push(call.slot)
  }

  openCalls(): Call[] {
    return this.calls.filter((call) => call !== undefined)
  }

  add(connection: Connection): void {
    this.connections.add(connection)
    this.acceptedThisTurn = true
  }

  forget(connection: Connection): void {
    this.connections.delete(connection)
  }

  attach(link: WorkerLink): void {
    this.links = [...this.links, link]
    this.beginTurn()
  }

  detach(link: WorkerLink): void {
    // The pump also mends the bell, should the worker have died between resetting it and notifying.
    this.beginTurn()
    this.links = this.links.filter((other) => other !== link)
    this.replies.read(link)
  }

  /** Brings the lanes' counts up to date. */
  reap(): void {
    this.beginTurn()
    this.now = performance.now()
    for (const lane of this.lanes) lane.reap()
  }

  /**
   * Within a long turn. A worker whose session buffer is full would stop until the pump, while the queue overflows.
   * On the next tick, because the caller's connection is in the middle of its input.
   */
  makeRoom(): void {
    if (this.links.some(isFillingUp)) process.nextTick(this.readFillingUp)
  }

  checkDeadlines(): void {
    if (this.freeSlots.length === this.calls.length) return
    this.beginTurn()
    // An answer that is already there beats its deadline.
    for (const link of this.links) this.replies.read(link)
    this.reap()
    for (const call of this.calls) if (call?.lane !== undefined) checkDeadlines(call, call.lane, this)
  }

  close(): void {
    this.bell.release()
  }

  private readonly pump = (): void => {
    this.pumpDue = true
    for (const lane of this.lanes) lane.flush()
    this.now = performance.now()
    if (this.keepsAccepting()) {
      setImmediate(this.pump)
      return
    }
    this.lastPumpAt = this.now
    if (this.expectsQuickAnswer()) this.spinner.wait(this.now)
    for (const link of this.links) this.replies.read(link)
    for (const lane of this.lanes) lane.flush()
    for (const link of this.links) link.flush()

    this.pumpDue = false
    this.bell.doze(ASLEEP)
    if (this.links.some(hasWork) || this.lanes.some(canRefill) || !this.bell.arm(ASLEEP, this.onRing)) this.beginTurn()
  }

  /**
   * libuv accepts one connection a turn, and under load a turn is long, so new clients would starve. While they keep
   * coming, responses wait, which keeps the next turns short. Accepting gets as much time as the last full turn took.
   */
  private keepsAccepting(): boolean {
    const { now, acceptedThisTurn } = this
    this.acceptedThisTurn = false
    if (acceptedThisTurn && this.acceptUntil === 0)
      this.acceptUntil = now + Math.min(now - this.lastPumpAt, LONGEST_ACCEPT_RUN)
    if (acceptedThisTurn && now < this.acceptUntil) return true
    this.acceptUntil = 0
    return false
  }

  /** Whether the only open call came in this turn, and its pool's calls are cheap. */
  private expectsQuickAnswer(): boolean {
    const call = this.newest
    this.newest = undefined
    return this.calls.length - this.freeSlots.length === 1 && call?.lane?.waker.cheap === true
  }

  private readonly readFillingUp = (): void => {
    this.beginTurn()
    this.now = performance.now()
    for (const link of this.links) if (isFillingUp(link)) this.replies.read(link)
  }

  private readonly onRing = (): void => {
    if (!this.pumpDue && this.links.length > 0) this.pump()
  }
}

function hasWork(link: WorkerLink): boolean {
  return link.outbox.refresh() || link.canFlush
}

function isFillingUp({ outbox }: WorkerLink): boolean {
  return outbox.used > outbox.capacity / 2
}

function canRefill(lane: Lane): boolean {
  return lane.canRefill
}
