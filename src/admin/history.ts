import type { CallStats } from './call-stats.js'
import { countOf, newHistogram, quantileOf } from './histogram.js'
import type { ServerView } from './monitor.js'
import type { WorkerStats } from './worker-stats.js'

const POINTS_KEPT = 180

/** About one second of the whole server. */
export interface Point {
  /** Milliseconds since 1970. */
  time: number
  requestsPerSecond: number
  /** Answers with a 5xx status. */
  errorsPerSecond: number
  /** Null when no call ended. */
  p50Ms: number | null
  p99Ms: number | null
  queueLength: number
  callsInFlight: number
  workerUtilization: number
  acceptorUtilization: number
}

/** The last three minutes, so that the status page has something to show as soon as it opens. */
export class History {
  readonly points: Point[] = []
  readonly #view: ServerView
  readonly #calls: CallStats
  readonly #workers: WorkerStats
  #last = { at: performance.now(), durations: newHistogram(), errors: 0, busyTime: 0, active: acceptorBusyTime() }

  constructor(view: ServerView, calls: CallStats, workers: WorkerStats) {
    this.#view = view
    this.#calls = calls
    this.#workers = workers
  }

  tick(now: number): void {
    const next = { at: now, durations: newHistogram(), errors: 0, busyTime: 0, active: acceptorBusyTime() }
    for (const route of this.#calls.pools.flatMap((pool) => pool.routes)) {
      for (let i = 0; i < next.durations.length; i++) next.durations[i] += route.durations[i]
      for (const { status, count } of route.requests.values()) if (status >= 500) next.errors += count
    }
    let [workers, queueLength, callsInFlight] = [0, 0, 0]
    for (const pool of this.#view.pools) {
      next.busyTime += this.#workers.totals(pool.name).busyTime
      workers += pool.workers.length
      queueLength += pool.queueLength
      callsInFlight += pool.callsInFlight
    }

    const last = this.#last
    const elapsed = now - last.at
    const durations = next.durations.map((count, i) => count - last.durations[i])
    const [p50, p99] = [quantileOf(durations, 0.5), quantileOf(durations, 0.99)]
    this.points.push({
      time: Date.now(),
      requestsPerSecond: rounded((countOf(durations) * 1000) / elapsed),
      errorsPerSecond: rounded(((next.errors - last.errors) * 1000) / elapsed),
      p50Ms: p50 === null ? null : rounded(p50 * 1000),
      p99Ms: p99 === null ? null : rounded(p99 * 1000),
      queueLength,
      callsInFlight,
      workerUtilization: rounded(Math.min((next.busyTime - last.busyTime) / elapsed / Math.max(workers, 1), 1)),
      acceptorUtilization: rounded(Math.min((next.active - last.active) / elapsed, 1)),
    })
    if (this.points.length > POINTS_KEPT) this.points.shift()
    this.#last = next
  }
}

/** Milliseconds that this thread has spent doing anything but waiting for events. */
export function acceptorBusyTime(): number {
  return performance.eventLoopUtilization().active
}

export function rounded(value: number): number {
  return Math.round(value * 1000) / 1000
}
