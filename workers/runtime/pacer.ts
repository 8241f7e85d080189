// How fast a worker may take calls. A call that awaits first looks free when it is claimed, so an unpaced worker would
// take its pool's whole backlog out of the queue, beyond the reach of every limit, and answer all of it late.
//
// So a claim spends what the call is expected to cost. The allowance comes back with time, but only up to one turn's
// worth: the later the event loop runs, the fewer calls it takes in a second.

// Milliseconds.
const TURN_ALLOWANCE = 50
/** A loop that has been busy this long since its last turn is behind. */
const LATE = 1.25 * TURN_ALLOWANCE
/** The mean cost is of about this much busy time. */
const COST_WINDOW = 250
/** So that a stall with few calls to blame does not shut the worker. */
const HIGHEST_COST = TURN_ALLOWANCE / 2
const SHORTEST_HALF_LIFE = 50
const LONGEST_HALF_LIFE = 1000

/** Somewhat faster than time passes, so that it is lateness that holds a worker back and not a wrong estimate. */
const PACE = 1.25

export class Allowance {
  left: number = TURN_ALLOWANCE

  /** Milliseconds until there is some again. */
  get wait(): number {
    return this.left > 0 ? 0 : -this.left / PACE + 0.01
  }

  refill(elapsed: number): void {
    this.left = Math.min(TURN_ALLOWANCE, this.left + elapsed * PACE)
  }

  reset(): void {
    this.left = TURN_ALLOWANCE
  }
}

/**
 * What a light call is expected to cost. That is nothing until the loop runs late. Then it is the mean of the last
 * calls, and it fades whenever the loop has time to spare, so calls that only wait are never held back for long.
 */
export class ExpectedCost {
  value = 0
  private busy = 0
  private finished = 0
  private durations = 0
  private weight = 0

  noteFinished(duration: number): void {
    this.finished++
    this.durations += Math.min(duration, LONGEST_HALF_LIFE)
  }

  /** The loop's time since the turn before. */
  noteTurn(busy: number, idle: number): void {
    this.busy += busy
    const calls = Math.max(1, this.finished)
    if (busy >= LATE) this.weight = 1
    if (this.weight > 0) {
      // A call's cost shows only when it resumes, so time to spare within one call's life proves little.
      this.weight *= 2 ** (-idle / Math.max(SHORTEST_HALF_LIFE, this.durations / calls))
      if (this.weight < 0.001) this.weight = 0
      this.value = this.weight * Math.min(HIGHEST_COST, this.busy / calls)
    }
    if (this.busy < 2 * COST_WINDOW || this.finished < 4) return
    this.busy /= 2
    this.finished /= 2
    this.durations /= 2
  }
}
