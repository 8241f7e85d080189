// Tells the scheduler which calls hold the event loop. `scheduler/route-costs.ts` says what it makes of that.

import { performance } from 'node:perf_hooks'
import { clearTimeout, setTimeout } from 'node:timers'
import { TIMED, TRACED } from '../../src/channel/call-queue.js'
import { LONG_HOLD, ROUTE_COST, SUSPECT } from '../../src/channel/frames.js'
import { putLatin1 } from '../../src/channel/text.js'
import { HoldTracer, type Trace } from './hold-tracer.js'
import type { Outbox } from './outbox.js'

/** A call that stays open for longer, in ms, is a long poll or a feed: no suspect, and traced no further. */
const LONGEST_WATCH = 10_000
/** Nor is a download past this much credit: tracing slows it by a fifth, and among so many turns one is always long. */
const MOST_WATCHED_BYTES = 8 * 1024 * 1024
const LONGEST_TARGET = 16 * 1024
const LONGEST_MICROS = 2 ** 30

const { nodeTiming } = performance

export interface WatchedCall {
  readonly method: string
  readonly target: string
  readonly flags: number
  readonly claimedAt: number
  readonly scope: object
  /** A WebSocket or an event stream. Keeping it apart would only tie up a worker for as long as it lasts. */
  readonly endless: boolean
  /** The count of stalls and the loop's idle time when it was claimed. */
  stallsBefore: number
  idleBefore: number
}

export class CostWatch {
  /** All the time that the event loop had spent asleep at the last `mark`. */
  idleTime = 0
  private readonly outbox: Outbox
  private readonly tracer = new HoldTracer()
  private readonly traces = new Map<WatchedCall, { trace: Trace; timer: NodeJS.Timeout; credit: number }>()
  private busyTime = Number.POSITIVE_INFINITY
  private stalls = 0

  constructor(outbox: Outbox) {
    this.outbox = outbox
  }

  /** The loop has come past here. A long busy time since the mark before counts as a stall. */
  mark(now: number): void {
    this.idleTime = nodeTiming.idleTime
    const busyTime = now - this.idleTime
    if (busyTime - this.busyTime >= LONG_HOLD) this.stalls++
    this.busyTime = busyTime
  }

  begin(call: WatchedCall): void {
    call.stallsBefore = this.stalls
    call.idleBefore = this.idleTime
    if ((call.flags & TRACED) === 0) return
    const timer = setTimeout(() => this.endTrace(call), LONGEST_WATCH).unref()
    this.traces.set(call, { trace: this.tracer.start(call.scope), timer, credit: 0 })
  }

  noteCredit(call: WatchedCall, credit: number): void {
    const entry = this.traces.get(call)
    if (entry === undefined) return
    entry.credit += credit
    if (entry.credit > MOST_WATCHED_BYTES) this.endTrace(call)
  }

  /** `alone`: no other call can have run since its claim. */
  end(call: WatchedCall, alone: boolean, now: number): void {
    this.mark(now)
    if ((call.flags & TRACED) !== 0) {
      this.endTrace(call)
      return
    }
    const stalled = call.stallsBefore !== this.stalls
    if (!stalled && (call.flags & TIMED) === 0) return
    const duration = now - call.claimedAt
    if (call.endless || duration > LONGEST_WATCH) return
    if (alone && call.idleBefore === this.idleTime) this.report(call, duration, duration)
    else if (stalled) this.report(call, SUSPECT, 0)
    else this.report(call, 0, 0)
  }

  /** Ends the call's tracing, if it has any. */
  endTrace(call: WatchedCall): void {
    const entry = this.traces.get(call)
    if (entry === undefined) return
    const { trace, timer } = entry
    this.traces.delete(call)
    clearTimeout(timer)
    this.tracer.stop(trace)
    this.report(call, call.endless ? 0 : trace.longest, trace.total)
  }

  private report({ method, target }: WatchedCall, hold: number, total: number): void {
    const { outbox } = this
    const text = `${method} ${target}`.slice(0, LONGEST_TARGET)
    putLatin1(text, outbox.bytes, outbox.reserve(text.length))
    outbox.publish(ROUTE_COST, 0, 0, 0, text.length, hold === SUSPECT ? SUSPECT : microsOf(hold), microsOf(total))
    outbox.acceptorBell.ring()
  }
}

function microsOf(milliseconds: number): number {
  return Math.min(LONGEST_MICROS, milliseconds * 1000) | 0
}
