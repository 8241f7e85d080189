// Whom to wake for the calls in a pool's queue. A wake-up costs more than many a cheap call, so while calls are cheap
// one worker takes them all, and another is woken only when calls pile up. Otherwise each call wakes a worker.

import { ASLEEP, AWAKE } from '../channel/bell.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { CALL_COST, CALL_START } from '../channel/worker-memory.js'
import type { Clock } from './clock.js'

// All in milliseconds.
const CHEAP_CALL = 0.05
/** Another worker is woken once the running call has taken the one, or the oldest has waited the other. */
const LONG_CALL = 0.2
const PATIENCE = 1
/**
 * A worker that looks asleep may be deep in one of the app's timers or callbacks, so a timer looks at the queue again.
 * That is rare while calls are cheap, and a timer that is due before the kernel's next tick makes every sleep dearer.
 */
const BACKSTOP = 1
const CHEAP_BACKSTOP = 5

/** With their writes, so many cheap calls take longer than waking one more worker does. */
const WORTH_ANOTHER = 8

export interface WaitingCalls {
  /** At least their number. */
  readonly length: number
  /** When the oldest arrived; Infinity if none waits. */
  readonly oldestAt: number
}

export class Waker {
  /** The workers that take calls. */
  serving: WorkerLink[] = []
  private readonly queue: WaitingCalls
  private readonly clock: Clock
  private turn = 0
  private backstopSet = false
  /** Doubles while calls stay unclaimed: those that were woken may have a reason not to take them. */
  private insistence = 1

  constructor(queue: WaitingCalls, clock: Clock) {
    this.clock = clock
    this.queue = queue
  }

  get sleepers(): number {
    let count = 0
    for (const link of this.serving) if (link.memory.bell.state === ASLEEP) count++
    return count
  }

  /** Whether the last calls of every worker were over almost at once. */
  get cheap(): boolean {
    for (const link of this.serving) if (link.memory.gauges[CALL_COST] > CHEAP_CALL) return false
    return true
  }

  /** `count` calls have been added. With `lent`, a worker will also write the response of the last. */
  announce(count: number, lent: boolean, now: number): void {
    if (!this.cheap) {
      this.wake(count)
      return
    }
    // Always the first that sleeps: its caches are warm.
    if (!this.keepsUp(now)) this.serving.find(isAsleep)?.memory.bell.ring()
    if (lent && this.queue.length >= WORTH_ANOTHER) this.serving.find(isAsleep)?.memory.bell.ring()
    this.setBackstop(CHEAP_BACKSTOP)
  }

  wake(count: number): void {
    for (let left = count; left > 0; left--) {
      const link = this.leastBusySleeper()
      if (link === undefined) return
      link.memory.bell.ring()
    }
    if (count > 0) this.setBackstop(BACKSTOP)
  }

  private keepsUp(now: number): boolean {
    if (now - this.queue.oldestAt > PATIENCE) return false
    for (const { memory } of this.serving) {
      const callStart = memory.gauges[CALL_START]
      if (memory.bell.state === AWAKE && (callStart === 0 || now - callStart < LONG_CALL)) return true
    }
    return false
  }

  private setBackstop(delay: number): void {
    if (this.backstopSet) return
    this.backstopSet = true
    this.clock.after(delay, this.backstop)
  }

  private readonly backstop = (): void => {
    this.backstopSet = false
    const { length, oldestAt } = this.queue
    const wait = this.clock.now() - oldestAt
    this.insistence = wait > 2 * PATIENCE ? Math.min(2 * this.insistence, this.serving.length || 1) : 1
    if (length === 0) return
    if (!this.cheap || wait > PATIENCE) this.wake(length * this.insistence)
    else this.setBackstop(CHEAP_BACKSTOP)
  }

  /** The one with the fewest open calls, so that long calls spread evenly. Equals take turns. */
  private leastBusySleeper(): WorkerLink | undefined {
    const { serving } = this
    let best: WorkerLink | undefined
    this.turn = this.turn + 1 < serving.length ? this.turn + 1 : 0
    for (let i = 0; i < serving.length && best?.openCalls !== 0; i++) {
      const link = serving[(this.turn + i) % serving.length]
      if ((best === undefined || link.openCalls < best.openCalls) && isAsleep(link)) best = link
    }
    return best
  }
}

function isAsleep(link: WorkerLink): boolean {
  return link.memory.bell.state === ASLEEP
}
