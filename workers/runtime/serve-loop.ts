// The loop that a worker runs for its whole life, in either mode. Blocking mode is the same loop with room for one call.
//
// It claims one call at a time, and only when it can start that call at once. Between two claims the microtasks of the
// first have run, so an answer that needed no I/O is published before the next call can take a second or never return.
// That is why each claim has a `setImmediate` of its own: Node drains ticks and microtasks between them, and a batch of
// them costs no system call.

import { AsyncResource } from 'node:async_hooks'
import { performance } from 'node:perf_hooks'
import { clearTimeout, setImmediate, setTimeout } from 'node:timers'
import { ASLEEP, ASLEEP_FULL, type Bell } from '../../src/channel/bell.js'
import { HEAVY, LONE } from '../../src/channel/call-queue.js'
import { FrameReader } from '../../src/channel/frame-ring.js'
import {
  CANCEL,
  CREDIT,
  decodeError,
  REQUEST_DATA,
  REQUEST_END,
  REQUEST_FAILED,
  SIGNAL,
} from '../../src/channel/frames.js'
import { Spinner } from '../../src/channel/spinner.js'
import { ProxyTrust } from '../../src/channel/trust.js'
import {
  CALL_COST,
  CALL_START,
  clockOrigin,
  DRAIN,
  INBOX_OFFSET,
  OWNED_SINCE,
  OWNED_TIME,
  SERVE_ASYNC,
  SERVE_BLOCKING,
  SESSION_BUFFER_BYTES,
  STAND_BY,
  type WorkerMemory,
  type WorkerTask,
} from '../../src/channel/worker-memory.js'
import { copyOf } from '../../src/protocol/copy.js'
import { HeddleError } from '../../src/protocol/errors.js'
import { noteStreamedBytes } from './allocator.js'
import type { App } from './app.js'
import { enterCall, forgetStart, isToBlame, noteStart, STORES_ARE_CHEAP } from './blame.js'
import { CostWatch } from './cost-watch.js'
import { DirectWriter } from './direct-writer.js'
import { Intake } from './intake.js'
import type { Outbox } from './outbox.js'
import { stickyFields } from './sticky-fields.js'
import { WorkerCall } from './worker-call.js'

/** After this many milliseconds of claiming, the app's timers and sockets get their turn. */
const TURN_LENGTH = 1
const MAX_STEPS = 32
/** The average cost is of about this many calls. No call counts as more than a turn, so that one delay weighs little. */
const COST_WINDOW = 16
/** After a lone call that took no longer than this, in ms, the next is awaited as long without sleeping. */
const LONGEST_SPIN = 0.08
/** A blocked thread shows a sign of life this often. */
const BLOCK_SLICE = 100

export class ServeLoop {
  readonly task: WorkerTask
  readonly outbox: Outbox
  readonly trust: ProxyTrust | undefined
  readonly directWriter: DirectWriter
  /** Matches a response head that the acceptor has to learn a sticky value from. */
  readonly stickyFields: RegExp | undefined
  openCalls = 0
  private upgradedCalls = 0
  private readonly app: App
  private readonly memory: WorkerMemory
  private readonly bell: Bell
  private readonly intake: Intake
  /** Undefined where no route can be heavy. */
  private costs: CostWatch | undefined
  /** Set while it waits until it may take a call. */
  private paceTimer: NodeJS.Timeout | undefined = undefined
  private readonly inbox: FrameReader
  /** Open calls by slot. Not a Map: its outgrown tables keep finished calls alive until the next full collection. */
  private readonly calls: (WorkerCall | undefined)[] = []
  /** The call whose handler is being started. It enters `calls` only if it outlasts that. */
  private starting: WorkerCall | undefined = undefined
  private readonly clockOffset: number
  /** Each call inherits the loop's async context, so the loop must never be resumed in that of a call. */
  private readonly scope = new AsyncResource('heddle.loop')
  private orders = STAND_BY
  private blocking = false
  private halted = false
  private stepsDue = 0
  private stepClaims = 0
  /** Whether this turn's last call was the server's only one. */
  private tookLone = false
  private readonly spinner = new Spinner(LONGEST_SPIN, this, () => this.intake.waiting > 0)
  /** When this turn's first claim was tried; 0 before its first step, -1 after a step that only read frames. */
  private turnStart = 0
  private lastSlot = 0
  private onDrained: (() => void) | undefined

  /** `onDrained` is called once the acceptor has ordered a drain and only upgraded calls are left. */
  constructor(task: WorkerTask, memory: WorkerMemory, outbox: Outbox, app: App, onDrained: () => void) {
    this.task = task
    this.memory = memory
    this.bell = memory.bell
    this.outbox = outbox
    this.app = app
    this.onDrained = onDrained
    this.intake = new Intake(task.queues, memory, task.workerId)
    this.costs = task.watchesCosts ? new CostWatch(outbox) : undefined
    this.directWriter = new DirectWriter(task.loans, outbox, task.workerId)
    this.stickyFields = stickyFields(task.sticky)
    this.inbox = new FrameReader(memory.buffer, INBOX_OFFSET, SESSION_BUFFER_BYTES)
    this.trust = task.trustProxy.length > 0 ? new ProxyTrust(task.trustProxy) : undefined
    this.clockOffset = clockOrigin() - task.clockOrigin
    memory.gauges[CALL_COST] = TURN_LENGTH
    this.schedule(1)
  }

  /**
   * Takes no more calls. `onDrained` then stands in for the constructor's. False, and it is never called, if there is
   * nothing to wait for: the worker has drained already, or its one blocking call is what went wrong.
   */
  halt(onDrained: () => void): boolean {
    this.halted = true
    if (this.blocking || this.onDrained === undefined) return false
    this.onDrained = onDrained
    this.checkDrained()
    return true
  }

  /** The open call that set off the code that is running, if that can be known. */
  culprit(): WorkerCall | undefined {
    return this.calls.find((call) => call !== undefined && isToBlame(call))
  }

  /** Ends the upgraded calls, which would otherwise stay for ever. */
  closeUpgraded(): void {
    for (const call of this.calls) {
      call?.close(new HeddleError('HEDDLE_DRAINED', 'The worker is shutting down'))
    }
  }

  /** For library code that blocks the thread. Throws once the one call of a blocking worker is cancelled. */
  checkpoint(): void {
    if (!this.blocking) return
    const call = this.starting ?? this.calls[this.lastSlot]
    call?.flush()
    this.readInbox()
    if (call?.cancelled) throw call.abortReason
    this.outbox.beat()
  }

  /** A blocking call that moves bytes is not stuck, though it never returns to the event loop. */
  progress(): void {
    if (this.blocking) this.outbox.beat()
  }

  block(): void {
    const { bell } = this
    if (!this.readInbox()) {
      bell.doze(ASLEEP_FULL)
      if (!this.inbox.refresh()) bell.block(ASLEEP_FULL, Math.min(BLOCK_SLICE, this.task.heartbeatInterval))
      bell.rise()
      this.readInbox()
      // The loop may have been asleep on this bell, and has to set it again.
      this.resume()
    }
    this.outbox.beat()
  }

  /** Tells the acceptor what calls cost, so that it knows how many workers to wake. */
  noteCost(duration: number): void {
    const { gauges } = this.memory
    gauges[CALL_COST] += (Math.min(TURN_LENGTH, duration) - gauges[CALL_COST]) / COST_WINDOW
  }

  /** The call has become a WebSocket or an event stream. */
  noteEndless(call: WorkerCall): void {
    this.costs?.endTrace(call)
    if (!call.upgraded) return
    this.upgradedCalls++
    this.checkDrained()
  }

  flushSoon(call: WorkerCall): void {
    setImmediate(flush, call)
  }

  /** A blocking worker is free only once it is back in its event loop, and that is how the acceptor knows. */
  releaseOnYield(call: WorkerCall): void {
    if (this.blocking) setImmediate(release, call)
    else call.release()
  }

  /** `now` is when the call ended. */
  forget(call: WorkerCall, now: number): void {
    this.costs?.end(call, call === this.starting || (this.openCalls === 1 && call.slot === this.lastSlot), now)
    this.intake.finished((call.flags & HEAVY) !== 0, now - call.claimedAt)
    this.openCalls--
    if (call.upgraded) this.upgradedCalls--
    if (call === this.starting) this.starting = undefined
    else this.calls[call.slot] = undefined
    if (this.blocking) {
      const { gauges } = this.memory
      gauges[OWNED_TIME] += now - gauges[OWNED_SINCE]
      gauges[OWNED_SINCE] = 0
    }
    if (this.blocking || this.paceTimer !== undefined) this.resume()
    this.checkDrained()
  }

  private checkDrained(): void {
    if ((this.orders !== DRAIN && !this.halted) || this.onDrained === undefined) return
    if (this.openCalls > this.upgradedCalls) return
    setImmediate(this.onDrained)
    this.onDrained = undefined
  }

  /** Hands the acceptor's frames to their calls. Says whether there were any. A listener may call it again. */
  readInbox(): boolean {
    const { inbox } = this
    if (!inbox.refresh()) return false
    while (inbox.next()) {
      const { type, slot, serial, value, bytes, start, end } = inbox
      const call = this.starting?.slot === slot ? this.starting : this.calls[slot]
      const payload = call?.serial === serial && end > start ? copyOf(bytes, start, end) : undefined
      // Not in blocking mode: what is kept for each of its many workers would add up.
      if (!this.blocking) noteStreamedBytes(end - start)
      if (inbox.release()) this.outbox.acceptorBell.ring()
      if (call?.serial === serial) call.scope.runInAsyncScope(this.deliver, this, call, type, value, payload)
    }
    return true
  }

  private deliver(call: WorkerCall, type: number, value: number, payload: Buffer | undefined): void {
    enterCall(call)
    if (type === REQUEST_DATA) call.onData(payload as Buffer)
    else if (type === CREDIT) {
      this.costs?.noteCredit(call, value)
      call.onCredit(value)
    } else if (type === REQUEST_END) call.onBodyEnd(null, payload && JSON.parse(payload.toString()))
    else if (type === REQUEST_FAILED) call.onBodyEnd(decodeError(String(payload)))
    else if (type === SIGNAL) call.signal(decodeError(String(payload)))
    else if (type === CANCEL) {
      const reason = decodeError(String(payload))
      call.cancel(reason)
      // A handler that has yet to answer keeps its blocking worker, as a servlet would, but not past its deadline.
      if (!this.blocking || call.started || reason.code === 'HEDDLE_HANDLER_TIMEOUT') this.releaseOnYield(call)
    }
  }

  /** The acceptor's `performance.now()`. */
  now(): number {
    return performance.now() + this.clockOffset
  }

  private get hasRoom(): boolean {
    return (this.orders === SERVE_ASYNC || (this.orders === SERVE_BLOCKING && this.openCalls === 0)) && !this.halted
  }

  private schedule(steps: number): void {
    this.bell.rise()
    this.stepsDue += steps
    for (let i = 0; i < steps; i++) setImmediate(this.step)
    if (!STORES_ARE_CHEAP) setImmediate(forgetStart)
  }

  private readonly resume = (): void => {
    if (this.stepsDue === 0) this.scope.runInAsyncScope(this.schedule, this, 1)
  }

  private readonly onRing = (): void => {
    if (this.stepsDue > 0) return
    // A step that runs from here has no immediate right behind it.
    if (!STORES_ARE_CHEAP) {
      this.schedule(1)
      return
    }
    this.bell.rise()
    this.stepsDue = 1
    this.step()
  }

  private readonly step = (): void => {
    forgetStart()
    this.stepClaims = 0
    // A turn's first step is for frames, if there are any: the calls that they complete need their microtasks too.
    const framesRead = this.turnStart === 0 && this.beginTurn()
    this.takeOrders()
    if (framesRead) this.turnStart = -1
    // With no call left open, no answer waits for a microtask, and the next claim can follow at once.
    else while (this.takeCall() && this.openCalls === 0);
    if (--this.stepsDue === 0) this.endTurn()
  }

  /** Says whether there were frames. */
  private beginTurn(): boolean {
    if (this.paceTimer !== undefined) clearTimeout(this.paceTimer)
    this.paceTimer = undefined
    this.tookLone = false
    const now = this.now()
    this.costs?.mark(now)
    this.intake.beginTurn(now, this.costs?.idleTime ?? performance.nodeTiming.idleTime)
    return this.readInbox()
  }

  private takeCall(): boolean {
    this.takeOrders()
    if (!this.hasRoom) return false
    const now = this.now()
    if (this.turnStart <= 0) this.turnStart = now
    const queue = now - this.turnStart > TURN_LENGTH ? undefined : this.intake.claim(now)
    if (queue === undefined) return false
    if (queue.takeRoomRequest()) this.outbox.acceptorBell.ring()

    const call = new WorkerCall(this, queue, now)
    const { gauges } = this.memory
    if (this.blocking) gauges[OWNED_SINCE] = now
    gauges[CALL_START] = now
    // The calls before it have had their microtasks, so any that are open wait for something, and may cost more later.
    if (this.openCalls > 0) this.noteCost(TURN_LENGTH)
    this.openCalls++
    this.tookLone = (call.flags & LONE) !== 0
    this.starting = call
    noteStart(++this.stepClaims === 1 ? call : undefined)
    this.costs?.begin(call)
    try {
      call.scope.runInAsyncScope(this.run, this, call)
    } catch (error) {
      call.fail(error)
    }
    if (this.starting !== undefined) this.keep(call)
    this.starting = undefined
    return true
  }

  private run(call: WorkerCall): void {
    enterCall(call)
    this.app.handle(call)
  }

  private keep(call: WorkerCall): void {
    const { calls } = this
    // Without gaps, which would turn the array into a dictionary.
    while (calls.length < call.slot) calls.push(undefined)
    calls[call.slot] = call
    this.lastSlot = call.slot
  }

  private takeOrders(): void {
    const { orders } = this.memory
    if (orders === this.orders) return
    this.orders = orders
    if (orders === SERVE_BLOCKING) {
      this.blocking = true
      this.costs = undefined
    }
    this.checkDrained()
  }

  private endTurn(): void {
    this.memory.gauges[CALL_START] = 0
    const { bell, hasRoom, intake } = this
    const closedFor = hasRoom ? intake.closedFor : Number.POSITIVE_INFINITY
    const state = closedFor === 0 ? ASLEEP : ASLEEP_FULL
    const lone = this.tookLone && this.openCalls === 0 && state === ASLEEP
    if (lone && this.memory.gauges[CALL_COST] < LONGEST_SPIN) this.spinner.wait(this.now())
    this.turnStart = 0
    bell.doze(state)
    const wait = hasRoom ? intake.nextClaimIn(this.now()) : Number.POSITIVE_INFINITY
    if (wait === 0 || this.inbox.refresh() || this.memory.orders !== this.orders || !bell.arm(state, this.onRing)) {
      this.schedule(1 + (wait === 0 ? Math.min(intake.waiting || 1, this.blocking ? 1 : MAX_STEPS) : 0))
      return
    }
    const delay = closedFor > 0 ? Math.min(closedFor, wait) : wait
    if (delay !== Number.POSITIVE_INFINITY) this.paceTimer = setTimeout(this.resume, Math.ceil(delay)).unref()
  }
}

function flush(call: WorkerCall): void {
  call.flush()
}

function release(call: WorkerCall): void {
  call.release()
}
