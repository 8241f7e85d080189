// The scheduler's entry points, and its turn of the event loop. Clients' events only queue calls and frames. Once they
// are all in, one pump reads what the workers have answered and wakes those that have something new, so that a turn
// with many requests costs a wake-up or two and not one each.

import { ASLEEP, Bell } from '../channel/bell.js'
import { Spinner } from '../channel/spinner.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { HeddleError } from '../protocol/errors.js'
import type { Call } from './call.js'
import { CallTable } from './call-table.js'
import type { Clock } from './clock.js'
import { checkDeadlines } from './deadlines.js'
import { Lender } from './lender.js'
import { PoolQueue, type QueueHost } from './pool-queue.js'
import { Replies } from './replies.js'
import { AMBIGUOUS, NO_POOL, Router } from './router.js'
import type { QueueSettings, SchedulerEvents } from './settings.js'

// Milliseconds.
const LONGEST_ACCEPT_RUN = 50
const LONGEST_SPIN = 0.08
const LONGEST_SETTLING = 1000

const UNSERVED_PATH = new HeddleError('HEDDLE_NO_POOL', 'No app is served at this path')
const AMBIGUOUS_PATH = new HeddleError(
  'HEDDLE_AMBIGUOUS_PATH',
  'This path can be read in several ways, which lead to different apps. Send it in its plain form',
)

export class Scheduler implements QueueHost {
  readonly clock: Clock
  readonly events: SchedulerEvents
  readonly calls: CallTable = new CallTable()
  readonly lender: Lender = new Lender(this)
  readonly pools: readonly PoolQueue[]
  readonly bellMemory: SharedArrayBuffer = new SharedArrayBuffer(64)
  now: number
  /** Counts the turns. */
  turns = 0
  private readonly router: Router
  private readonly replies: Replies
  private readonly spinner: Spinner
  private readonly bell = new Bell(this.bellMemory)
  private links: WorkerLink[] = []
  private pumpDue = false
  private acceptedThisTurn = false
  /** When the present run of turns that only accept has to end, or 0. */
  private acceptUntil = 0
  private lastPumpAt = 0
  private newest: Call | undefined = undefined

  constructor(pools: readonly QueueSettings[], largestHead: number, clock: Clock, events: SchedulerEvents) {
    this.clock = clock
    this.now = clock.now()
    this.events = events
    this.pools = pools.map((settings, index) => new PoolQueue(settings, index, largestHead, this))
    this.router = new Router(pools)
    this.replies = new Replies(this.pools, this)
    this.spinner = new Spinner(LONGEST_SPIN, clock, () => this.links.some(hasWork))
  }

  /** To be called first by whatever handles an event. Sees to it that the turn ends with a pump, and gives the time. */
  beginTurn(): number {
    if (!this.pumpDue) {
      this.pumpDue = true
      this.now = this.clock.now()
      this.bell.rise()
      this.clock.afterTurn(this.pump)
    }
    return this.now
  }

  /** Queues a call whose head and inline body are `bytes[start, end)`, or refuses it. */
  submit(call: Call, bytes: Buffer, start: number, end: number): void {
    const pool = this.poolFor(call)
    if (pool === undefined) {
      this.reject(call, call.pool === AMBIGUOUS ? AMBIGUOUS_PATH : UNSERVED_PATH)
      return
    }
    this.newest = call
    pool.submit(call, bytes, start, end)
  }

  /** Ends a call with an error's status, wherever it is. */
  reject(call: Call, error: HeddleError): void {
    this.events.rejected(error)
    if (call.method !== '' && call.pool === NO_POOL) this.poolFor(call)
    if (call.pool >= 0) this.pools[call.pool].cancel(call, error)
    call.client?.fail(call, error)
  }

  /** Its client is gone. */
  cancel(call: Call, reason: HeddleError): void {
    if (call.pool < 0) return
    this.pools[call.pool].noteDeparture(call)
    this.pools[call.pool].cancel(call, reason)
  }

  /** Its client seems to have given up. True if the call had not been started, and now never will be. */
  giveUp(call: Call): boolean {
    if (call.pool < 0) return false
    const pool = this.pools[call.pool]
    pool.reap()
    pool.noteDeparture(call)
    return pool.blocking === false && pool.withdraw(call)
  }

  /**
   * Ends the loan of the call's socket if it can, and delivers the response if the worker has written it. Not to be
   * called from one of the client's own methods.
   */
  settle(call: Call): void {
    const link = this.pools[call.pool].linkOf(this.lender.writerOf(call))
    if (link !== undefined) this.replies.read(link)
    this.lender.recall(call)
  }

  /** Resolves once every response that a client may have seen by now has been counted. */
  async settled(): Promise<void> {
    const until = this.clock.now() + LONGEST_SETTLING
    const writing = this.calls.list().filter((call) => this.lender.writerOf(call) !== 0)
    for (this.catchUp(); writing.some(isLent) && this.now < until; this.catchUp()) {
      await new Promise<void>((resolve) => this.clock.after(1, resolve))
    }
  }

  /** Its client has half-closed. */
  signal(call: Call): void {
    if (call.pool >= 0) this.pools[call.pool].signal(call)
  }

  /** Its client is ready for more of the response. */
  grant(call: Call): void {
    if (call.stage === 'running') this.pools[call.pool].grant(call)
  }

  /** A new client has come in this turn. */
  noteAccept(): void {
    this.acceptedThisTurn = true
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

  readFrames(link: WorkerLink): void {
    this.replies.read(link)
  }

  /** Brings the pools' counts up to date. */
  reap(): void {
    this.beginTurn()
    this.now = this.clock.now()
    for (const pool of this.pools) pool.reap()
  }

  /**
   * Within a long turn. A worker whose session buffer is full would stop until the pump, while the queue overflows.
   * On the next tick, because the caller's connection is in the middle of its input.
   */
  makeRoom(): void {
    if (this.links.some(isFillingUp)) this.clock.afterEvent(this.readFillingUp)
  }

  /** Brings all counts up to date. */
  catchUp(): void {
    this.reap()
    for (const link of this.links) this.replies.read(link)
  }

  checkDeadlines(): void {
    if (this.calls.size === 0) return
    // An answer that is already there beats its deadline.
    this.catchUp()
    for (const pool of this.pools) pool.notePauses()
    for (const call of this.calls.bySlot) if (call !== undefined) checkDeadlines(call, this.pools[call.pool], this)
  }

  close(): void {
    this.bell.release()
  }

  private poolFor(call: Call): PoolQueue | undefined {
    call.pool = this.router.route(call.target)
    if (call.pool < 0) return undefined
    const pool = this.pools[call.pool]
    call.poolName = pool.settings.name
    return pool
  }

  private readonly pump = (): void => {
    this.pumpDue = true
    for (const pool of this.pools) pool.flush()
    this.now = this.clock.now()
    if (this.keepsAccepting()) {
      this.clock.afterTurn(this.pump)
      return
    }
    this.lastPumpAt = this.now
    this.turns++
    if (this.expectsQuickAnswer()) this.spinner.wait(this.now)
    for (const link of this.links) this.replies.read(link)
    for (const pool of this.pools) {
      pool.review()
      pool.flush()
    }
    for (const link of this.links) link.flush()

    this.pumpDue = false
    this.bell.doze(ASLEEP)
    if (this.links.some(hasWork) || this.pools.some(canRefill) || !this.bell.arm(ASLEEP, this.onRing)) this.beginTurn()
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

  /** Whether the only open call came in this turn, will be answered through the acceptor, and is likely to be cheap. */
  private expectsQuickAnswer(): boolean {
    const call = this.newest
    this.newest = undefined
    return this.calls.size === 1 && call !== undefined && !isLent(call) && this.pools[call.pool].cheap
  }

  private readonly readFillingUp = (): void => {
    this.beginTurn()
    this.now = this.clock.now()
    for (const link of this.links) if (isFillingUp(link)) this.replies.read(link)
  }

  private readonly onRing = (): void => {
    if (!this.pumpDue && this.links.length > 0) this.pump()
  }
}

function isLent(call: Call): boolean {
  return call.lentBy !== undefined
}

function hasWork(link: WorkerLink): boolean {
  return link.outbox.refresh() || link.canFlush
}

function isFillingUp({ outbox }: WorkerLink): boolean {
  return outbox.used > outbox.capacity / 2
}

function canRefill(pool: PoolQueue): boolean {
  return pool.canRefill
}
