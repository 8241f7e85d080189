// Which call a worker takes next, if any. It has no clock and no event loop of its own, so tests can run it on
// simulated time. All times are milliseconds.

import { HEAVY, QueueReader } from '../../src/channel/call-queue.js'
import {
  LIGHT_TIME,
  PROFILED,
  type QueueMemories,
  TAKES_HEAVY,
  TAKES_LIGHT,
  TURNS,
  type WorkerMemory,
} from '../../src/channel/worker-memory.js'
import { Allowance, ExpectedCost } from './pacer.js'

/** A heavy call waits this long for the worker's fresh light calls to finish. */
const LIGHT_GRACE = 20
/** A worker that takes both kinds has to grant that again and again, so there it is at most this share of the cost. */
const GRACE_SHARE = 1 / 8
/** A worker that has a heavy call leaves the next this long to the others. */
const SECOND_HEAVY = 2
const SHARE_WINDOW = 500
const NEVER = Number.POSITIVE_INFINITY

export class Intake {
  private readonly workerId: number
  private readonly memory: WorkerMemory
  private readonly light: QueueReader
  private readonly heavy: QueueReader
  /** Sticky calls, which no other worker can take. */
  private readonly own: QueueReader | undefined
  private readonly lightAllowance = new Allowance()
  private readonly heavyAllowance = new Allowance()
  private readonly expected = new ExpectedCost()
  private lightOpen = 0
  private heavyOpen = 0
  private lightClaimedAt = 0
  /** Whether a heavy call has been open since the last turn, and may be what kept the loop busy. */
  private hadHeavy = false
  private turnHas: 'nothing' | 'light' | 'heavy' = 'nothing'
  private heavyFirst = false
  private heavyCost = 0
  /** When it took the first light call after the last heavy one; 0 if it has taken none. */
  private lightSince = 0
  /** How much of the time light calls have kept the loop busy of late. */
  private lightShare = 0
  private turnAt = 0
  private idleTime = 0

  constructor(queues: QueueMemories, memory: WorkerMemory, workerId: number) {
    this.workerId = workerId
    this.memory = memory
    this.light = new QueueReader(queues.light)
    this.heavy = new QueueReader(queues.heavy)
    this.own = queues.own && new QueueReader(queues.own)
  }

  /** About how many calls it could take now. */
  get waiting(): number {
    return this.light.length + (this.own?.length ?? 0)
  }

  /** `idleTime` is all the time that the event loop has spent asleep. */
  beginTurn(now: number, idleTime: number): void {
    const { gauges } = this.memory
    const elapsed = this.turnAt === 0 ? 0 : now - this.turnAt
    // The profiler's signals interrupt the loop's sleep, and libuv then counts it as busy.
    const profiled = gauges[PROFILED] === 1
    const idle = profiled ? elapsed : Math.min(elapsed, idleTime - this.idleTime)
    const busy = this.hadHeavy ? 0 : elapsed - idle
    this.turnAt = now
    this.idleTime = idleTime
    this.hadHeavy = this.heavyOpen > 0
    this.heavyFirst = this.turnHas === 'light'
    this.turnHas = 'nothing'
    gauges[TURNS]++
    if (!profiled) this.lightShare += (busy - this.lightShare * elapsed) / Math.max(elapsed, SHARE_WINDOW)
    gauges[LIGHT_TIME] += profiled ? this.lightShare * elapsed : busy
    this.expected.noteTurn(busy, idle)
    this.lightAllowance.refill(elapsed)
    this.heavyAllowance.refill(elapsed)
  }

  /**
   * Gives the reader that holds the claimed call. Light calls come first, but after a turn of them a heavy one does, so
   * neither kind can keep the other out. A heavy call ends the turn.
   */
  claim(now: number): QueueReader | undefined {
    if (this.turnHas === 'heavy') return undefined
    const { takes } = this.memory
    const from = this.heavyFirst
      ? (this.claimHeavy(takes, now) ?? this.claimLight(takes))
      : (this.claimLight(takes) ?? this.claimHeavy(takes, now))
    this.heavyFirst = false
    if (from === undefined) return undefined

    if ((from.flags & HEAVY) === 0) {
      this.lightOpen++
      this.turnHas = 'light'
      this.lightClaimedAt = now
      this.lightSince ||= now
      this.lightAllowance.left -= this.expected.value
    } else {
      this.heavyOpen++
      this.hadHeavy = true
      this.turnHas = 'heavy'
      this.heavyCost = from.cost
      this.lightSince = 0
      this.heavyAllowance.left -= from.cost
    }
    return from
  }

  /** A call that it claimed is over. What was set aside for calls is free again once none is left. */
  finished(heavy: boolean, duration: number): void {
    if (heavy) {
      if (--this.heavyOpen === 0) this.heavyAllowance.reset()
      return
    }
    this.expected.noteFinished(duration)
    if (--this.lightOpen === 0) this.lightAllowance.reset()
  }

  /** How long until it would take a new call at all. The acceptor need not wake it meanwhile. */
  get closedFor(): number {
    const { takes } = this.memory
    const light = (takes & TAKES_LIGHT) !== 0 || this.own !== undefined ? this.lightAllowance.wait : NEVER
    // A worker for both kinds that is behind with light calls finds a heavy one by itself, when it opens again.
    return takes === TAKES_HEAVY ? Math.min(light, this.heavyAllowance.wait) : light
  }

  /** How long until it can take one of the calls that wait: 0 for now, Infinity if none is for it. */
  nextClaimIn(now: number): number {
    const { takes } = this.memory
    const { own, lightAllowance } = this
    let wait = this.heavyWait(takes, now)
    if ((takes & TAKES_LIGHT) !== 0 && this.light.length > 0) wait = Math.min(wait, lightAllowance.wait)
    if (own !== undefined && own.length > 0) wait = Math.min(wait, Math.max(lightAllowance.wait, this.ownWait(own)))
    return wait
  }

  /** The oldest of the light calls and of its own, which may be of either kind. */
  private claimLight(takes: number): QueueReader | undefined {
    const { light, own, workerId } = this
    if (this.lightAllowance.left <= 0) return undefined
    const takesLight = (takes & TAKES_LIGHT) !== 0
    const hasOwn = own !== undefined && own.length > 0 && this.ownWait(own) === 0
    if (hasOwn && (!takesLight || own.oldestAt <= light.oldestAt) && own.claim(workerId)) return own
    if (takesLight && light.claim(workerId)) return light
    return hasOwn && own.claim(workerId) ? own : undefined
  }

  private claimHeavy(takes: number, now: number): QueueReader | undefined {
    return this.heavyWait(takes, now) === 0 && this.heavy.claim(this.workerId) ? this.heavy : undefined
  }

  private ownWait(own: QueueReader): number {
    return own.oldestIsHeavy ? this.heavyAllowance.wait : 0
  }

  private heavyWait(takes: number, now: number): number {
    if ((takes & TAKES_HEAVY) === 0) return NEVER
    const since = this.heavy.oldestAt
    if (since === NEVER) return NEVER
    const grace = takes === TAKES_HEAVY ? LIGHT_GRACE : Math.min(LIGHT_GRACE, this.heavyCost * GRACE_SHARE)
    const forLight =
      this.lightOpen > 0 ? Math.min(Math.max(since, this.lightSince), this.lightClaimedAt) + grace - now : 0
    const forOthers = this.heavyOpen > 0 ? since + SECOND_HEAVY - now : 0
    return Math.max(forLight, forOthers, this.heavyAllowance.wait)
  }
}
