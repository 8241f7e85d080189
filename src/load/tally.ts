import type { Outcome } from './connection.js'
import { Counts, latencyHistogram, microseconds } from './counts.js'
import type { LoadRequest } from './request.js'
import type { Measurement } from './saved-run.js'
import { round, uncertainty } from './statistics.js'

/** The window is cut into this many, and the noise is judged by how they differ. */
const SLICES = 5

/**
 * Counts the outcomes of one step. Times are milliseconds on any one clock.
 *
 * The window opens with the first outcome after the warm-up, and closes with the first one `duration` later. Slow
 * requests end in batches, and fixed edges would catch a batch more or less: a tenth of a short step. Requests still
 * out at the close add their latency and failures, but no throughput.
 */
export class Tally {
  phase: 'warming' | 'measuring' | 'draining' = 'warming'
  readonly #warmUntil: number
  readonly #duration: number
  readonly #all = new Counts(3)
  readonly #byName = new Map<string, Counts>()
  readonly #slices = { throughput: [] as number[], p50: [] as number[], p99: [] as number[] }
  readonly #slice = latencyHistogram(2)
  #sliceOpenedAt = 0
  #sliceEnd = 0
  #openedAt = 0
  #closedAt = 0

  constructor(warmUntil: number, duration: number) {
    this.#warmUntil = warmUntil
    this.#duration = duration
  }

  add(outcome: Outcome, latency: number, now: number, request?: LoadRequest, code?: string): void {
    if (this.phase === 'warming') {
      if (now < this.#warmUntil) return
      this.phase = 'measuring'
      this.#openedAt = now
      this.#openSlice(now)
      return
    }
    const own = request?.name === undefined ? undefined : this.#countsOf(request.name)
    const late = this.phase === 'draining'
    if (typeof outcome === 'number' && (outcome < 300 || outcome === request?.expectedStatus)) {
      this.#all.succeed(latency, late)
      own?.succeed(latency, late)
      this.#slice.record(microseconds(latency))
    } else {
      this.#all.fail(outcome, code)
      own?.fail(outcome, code)
    }
    if (late) return
    const isOver = now - this.#openedAt >= this.#duration
    if (isOver || now >= this.#sliceEnd) this.#closeSlice(now)
    if (isOver) this.close(now)
  }

  /** Closes the window, if it is open. */
  close(now: number): void {
    if (this.phase !== 'measuring') return
    this.phase = 'draining'
    this.#closedAt = now
  }

  result(): Omit<Measurement, 'connections' | 'generatorUtilization'> {
    const seconds = (this.#closedAt - this.#openedAt) / 1000
    const noiseOf = (figure: 'throughput' | 'p50' | 'p99'): number => round(uncertainty(this.#slices[figure]), 3)
    const requests = Array.from(this.#byName, ([name, counts]) => ({ name, ...counts.over(seconds) }))
    return {
      seconds: round(seconds, 3),
      ...this.#all.over(seconds),
      noise: { throughput: noiseOf('throughput'), p50: noiseOf('p50'), p99: noiseOf('p99') },
      ...(requests.length > 0 && { requests }),
    }
  }

  #countsOf(name: string): Counts {
    const counts = this.#byName.get(name) ?? new Counts(2)
    this.#byName.set(name, counts)
    return counts
  }

  #openSlice(now: number): void {
    const length = this.#duration / SLICES
    this.#slice.reset()
    this.#sliceOpenedAt = now
    this.#sliceEnd = this.#openedAt + (Math.floor((now - this.#openedAt) / length) + 1) * length
  }

  #closeSlice(now: number): void {
    const { count } = this.#slice
    if (now > this.#sliceOpenedAt) this.#slices.throughput.push(count / (now - this.#sliceOpenedAt))
    if (count > 0) {
      this.#slices.p50.push(this.#slice.percentile(50))
      this.#slices.p99.push(this.#slice.percentile(99))
    }
    this.#openSlice(now)
  }
}
