// Which of a pool's workers take its heavy calls, and which its light ones.
//
// - With only one kind about, or only one worker, every worker takes whatever comes.
// - Otherwise light calls keep as many workers as they need to stay quick, and heavy calls get as many of the rest as
//   they can use. Where both want more than there is, heavy calls get a quarter, and each kind at least one worker.
// - Once light calls wait longer than a heavy one would hold them up, the workers for heavy calls take both,
//   unless those are behind as well.
// - A worker that does not come back from its code is counted as heavy, and after a while not at all.

import { AWAKE } from '../channel/bell.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { LIGHT_TIME, TAKES_ALL, TAKES_HEAVY, TAKES_LIGHT, TURNS } from '../channel/worker-memory.js'
import type { Line } from './line.js'

// Milliseconds.
export const REVIEW_EVERY = 5
/** Two light calls within this time are traffic. A lone one, such as a probe, is not worth an idle worker. */
const LIGHT_TRAFFIC = 1000
/** A worker that light calls do not need stays free for the next heavy call this long, and further ones that long. */
const LINGER = 30_000
const PEAK_LINGER = 2000
/** Heavy calls keep their share through a gap this short, such as between two calls of one client. */
const HEAVY_GAP = 50
const BACKED_UP = 5
const HELD = 100
const ABSENT = 1000
const DEMAND_WINDOW = 200

/** Light calls get enough workers to keep them this busy. */
const COMFORTABLE = 0.7

interface Seat {
  readonly link: WorkerLink
  heavy: boolean
  takes: number
  turns: number
  lightTime: number
  /** When it was last seen asleep, or to have begun a turn. */
  freeAt: number
}

export class Separation {
  /** Heavy calls that wait or run. */
  heavyCalls = 0
  /** Whether `review` has anything to do. */
  active = false
  reviewedAt = 0
  private readonly light: Line
  private readonly heavy: Line
  private seats: Seat[] = []
  private lastLightAt = Number.NEGATIVE_INFINITY
  private lightBeforeAt = Number.NEGATIVE_INFINITY
  private heavyAt = Number.NEGATIVE_INFINITY
  private heavyCost = 0
  private peak = 0
  private peakAt = 0
  /** How many workers' time light calls take. */
  private demand = 0

  constructor(light: Line, heavy: Line) {
    this.light = light
    this.heavy = heavy
  }

  add(link: WorkerLink, now: number): void {
    this.seats.push({ link, heavy: false, takes: TAKES_ALL, turns: 0, lightTime: 0, freeAt: now })
    this.relist()
    if (this.active) this.review(now)
  }

  remove(link: WorkerLink, now: number): void {
    this.seats = this.seats.filter((seat) => seat.link !== link)
    this.relist()
    if (this.active) this.review(now)
  }

  noteLight(now: number): void {
    this.lightBeforeAt = this.lastLightAt
    this.lastLightAt = now
  }

  /** Before the call is queued, so that no worker takes it that is about to be kept for light calls. */
  noteHeavy(cost: number, now: number): void {
    this.heavyCalls++
    this.heavyCost = cost
    const urgent = !this.active || now - this.heavyAt >= HEAVY_GAP || this.heavyCalls > this.peak
    this.active = true
    if (urgent && now > this.reviewedAt) this.review(now)
  }

  review(now: number): void {
    this.observe(now)
    const lightWait = this.light.longestWait(now)
    const absentAfter = Math.max(ABSENT, 4 * this.heavyCost)
    const present = this.seats.filter((seat) => now - seat.freeAt < absentAfter)
    const hasLight = now - this.lightBeforeAt < LIGHT_TRAFFIC || lightWait > this.heavyCost + HELD
    this.active = now - this.heavyAt < LINGER
    const count = this.active && hasLight ? this.heavyShare(present.length, lightWait, now) : 0

    const isHeld = (seat: Seat): boolean => now - seat.freeAt >= HELD
    const rank = (seat: Seat): number =>
      (isHeld(seat) ? 8 : 0) + (seat.link.heavyCalls > 0 ? 4 : 0) + (seat.heavy ? 2 : 0) + 1 / (1 + seat.link.openCalls)
    if (count > 0) present.sort((a, b) => rank(b) - rank(a))
    for (const seat of this.seats) seat.heavy = false
    for (const seat of present.slice(0, count)) seat.heavy = true

    const stall = Math.max(2 * BACKED_UP, this.heavyCost)
    let forHeavy = lightWait > stall && this.heavy.longestWait(now) <= stall ? TAKES_ALL : TAKES_HEAVY
    // Whichever comes back first is for the light calls. Until then, no other may start the next heavy one.
    if (lightWait > HELD && present.slice(count).every(isHeld)) forHeavy = TAKES_LIGHT
    this.assign(forHeavy, count > 0 ? TAKES_LIGHT : TAKES_ALL)
  }

  private observe(now: number): void {
    const elapsed = now - this.reviewedAt
    this.reviewedAt = now
    let lightTime = 0
    for (const seat of this.seats) {
      const { bell, gauges } = seat.link.memory
      // After a gap in the reviews, it may have been woken only just now.
      if (bell.state !== AWAKE || gauges[TURNS] !== seat.turns || elapsed > HELD) seat.freeAt = now
      seat.turns = gauges[TURNS]
      lightTime += Math.min(gauges[LIGHT_TIME] - seat.lightTime, elapsed + HELD) || 0
      seat.lightTime = gauges[LIGHT_TIME]
    }
    this.demand = Math.max(0, (this.demand * DEMAND_WINDOW + lightTime) / (DEMAND_WINDOW + elapsed))
    if (this.heavyCalls > 0) this.heavyAt = now
    if (this.heavyCalls >= this.peak || now - this.peakAt > PEAK_LINGER) {
      this.peak = this.heavyCalls
      this.peakAt = now
    }
  }

  /** How many of `workers` are for heavy calls, while there are light ones too. */
  private heavyShare(workers: number, lightWait: number, now: number): number {
    if (workers < 2) return 0
    // Workers that cannot keep up do not show how much more is wanted.
    if (lightWait > BACKED_UP) this.demand = Math.max(this.demand, this.seats.filter((seat) => !seat.heavy).length)
    const spare = workers - Math.max(1, Math.ceil(this.demand / COMFORTABLE))
    const assured = now - this.heavyAt < HEAVY_GAP ? Math.max(1, Math.min(this.heavyCalls, workers >> 2)) : 0
    return Math.max(assured, Math.min(Math.max(1, this.peak), spare))
  }

  private assign(forHeavy: number, forOthers: number): void {
    let changed = false
    for (const seat of this.seats) {
      const takes = seat.heavy ? forHeavy : forOthers
      if (takes === seat.takes) continue
      seat.takes = takes
      seat.link.memory.assign(takes)
      changed = true
    }
    if (changed) this.relist()
  }

  private relist(): void {
    const taking = (kind: number): WorkerLink[] =>
      this.seats.filter((seat) => (seat.takes & kind) !== 0).map((seat) => seat.link)
    this.light.setWorkers(taking(TAKES_LIGHT))
    this.heavy.setWorkers(taking(TAKES_HEAVY))
  }
}
