import { createHistogram } from 'node:perf_hooks'
import type { Outcome } from './connection.js'
import type { Measurement } from './saved-run.js'
import { round } from './statistics.js'

/**
 * Counts the outcomes of one step. Times are milliseconds on any one clock.
 *
 * The window opens with the first outcome after the warm-up, and closes with the first one `duration` later. Slow
 * calls end in batches, and fixed edges would catch a batch more or less: a tenth of a short step. Requests still out
 * at the close add their latency and failures, but no throughput.
 */
export class Tally {
  phase: 'warming' | 'measuring' | 'draining' = 'warming'
  readonly #warmUntil: number
  readonly #duration: number
  /** In microseconds. autocannon's own histogram drops fractions of a millisecond and takes in refusals. */
  readonly #latencies = createHistogram()
  #openedAt = 0
  #closedAt = 0
  #successes = 0
  #refused = 0
  #timeouts = 0
  #socketErrors = 0
  readonly #otherStatuses: Record<string, number> = {}

  constructor(warmUntil: number, duration: number) {
    this.#warmUntil = warmUntil
    this.#duration = duration
  }

  add(outcome: Outcome, latency: number, now: number): void {
    if (this.phase === 'warming') {
      if (now < this.#warmUntil) return
      this.phase = 'measuring'
      this.#openedAt = now
      return
    }
    if (outcome === 'timeout') this.#timeouts++
    else if (outcome === 'socket') this.#socketErrors++
    else if (outcome === 503) this.#refused++
    else if (outcome >= 300) this.#otherStatuses[outcome] = (this.#otherStatuses[outcome] ?? 0) + 1
    else {
      this.#latencies.record(Math.max(1, Math.round(latency * 1000)))
      if (this.phase === 'measuring') this.#successes++
    }
    if (this.phase === 'measuring' && now - this.#openedAt >= this.#duration) {
      this.phase = 'draining'
      this.#closedAt = now
    }
  }

  result(): Omit<Measurement, 'connections' | 'generatorUtilization'> {
    const seconds = (this.#closedAt - this.#openedAt) / 1000
    const at = (percent: number): number => this.#latencies.percentile(percent) / 1000
    return {
      seconds: round(seconds, 3),
      successes: this.#successes,
      requestsPerSecond: round(this.#successes / seconds, 2),
      latency: this.#latencies.count === 0 ? null : { p50: at(50), p90: at(90), p99: at(99), max: at(100) },
      refused: this.#refused,
      otherStatuses: this.#otherStatuses,
      timeouts: this.#timeouts,
      socketErrors: this.#socketErrors,
    }
  }
}
