import { createHistogram, type RecordableHistogram } from 'node:perf_hooks'
import type { Outcome } from './connection.js'
import type { Outcomes } from './saved-run.js'
import { round } from './statistics.js'

/** Latencies are kept in microseconds, up to the longest timeout. */
export function latencyHistogram(figures: number): RecordableHistogram {
  return createHistogram({ highest: 2 ** 42, figures })
}

export function microseconds(latency: number): number {
  return Math.max(1, Math.round(latency * 1000))
}

/** The outcomes of all requests of a step, or of those with one name. */
export class Counts {
  readonly #latencies: RecordableHistogram
  readonly #counts = { successes: 0, lateSuccesses: 0, refused: 0, timeouts: 0, socketErrors: 0 }
  readonly #otherStatuses: Record<string, number> = {}
  readonly #socketErrorCodes: Record<string, number> = {}

  /** `figures` is how many digits of a latency are kept. A third takes eight times the memory. */
  constructor(figures: number) {
    this.#latencies = latencyHistogram(figures)
  }

  succeed(latency: number, late: boolean): void {
    this.#latencies.record(microseconds(latency))
    if (late) this.#counts.lateSuccesses++
    else this.#counts.successes++
  }

  fail(outcome: Outcome, code = 'UNKNOWN'): void {
    if (outcome === 'timeout') this.#counts.timeouts++
    else if (outcome === 503) this.#counts.refused++
    else if (outcome !== 'socket') this.#otherStatuses[outcome] = (this.#otherStatuses[outcome] ?? 0) + 1
    else {
      this.#counts.socketErrors++
      this.#socketErrorCodes[code] = (this.#socketErrorCodes[code] ?? 0) + 1
    }
  }

  over(seconds: number): Outcomes {
    const at = (percent: number): number => this.#latencies.percentile(percent) / 1000
    const none = this.#latencies.count === 0
    return {
      ...this.#counts,
      requestsPerSecond: seconds > 0 ? round(this.#counts.successes / seconds, 2) : 0,
      latency: none ? null : { p50: at(50), p90: at(90), p95: at(95), p99: at(99), max: at(100) },
      otherStatuses: this.#otherStatuses,
      socketErrorCodes: this.#socketErrorCodes,
    }
  }
}
