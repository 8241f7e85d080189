// Totals for each pool that outlive its workers. They grow by what each worker has added since it was last read,
// so they cannot fall, whenever a worker comes or goes.

import { COUNTERS_USED } from '../channel/worker-counters.js'
import type { RestartReason, ServerView, WorkerView } from './monitor.js'

export interface PoolTotals {
  /** Milliseconds. */
  busyTime: number
  readonly counters: Float64Array
  readonly restarts: Record<RestartReason, number>
}

interface Mark {
  at: number
  busyTime: number
}

interface Tracked {
  readonly pool: string
  readonly slot: number
  readonly counters: Float64Array
  busyTime: number
  /** The last two ticks. Utilization is measured from the older, so its window is never too short to mean much. */
  older: Mark
  newer: Mark
}

export class WorkerStats {
  readonly #view: ServerView
  readonly #totals = new Map<string, PoolTotals>()
  readonly #tracked = new Map<number, Tracked>()
  readonly #ended = new WeakSet<WorkerView>()

  constructor(view: ServerView) {
    this.#view = view
  }

  totals(pool: string): PoolTotals {
    let totals = this.#totals.get(pool)
    if (!totals) {
      const restarts = { error: 0, exit: 0, heap: 0, stuck: 0, deadline: 0, recycle: 0, reload: 0 }
      totals = { busyTime: 0, counters: new Float64Array(COUNTERS_USED), restarts }
      this.#totals.set(pool, totals)
    }
    return totals
  }

  /** Brings the totals up to date. */
  read(now: number): void {
    for (const pool of this.#view.pools) {
      for (const worker of pool.workers) if (!this.#ended.has(worker)) this.#readWorker(pool.name, worker, now)
    }
  }

  /** Call once a second. */
  tick(now: number): void {
    this.read(now)
    for (const tracked of this.#tracked.values()) {
      tracked.older = tracked.newer
      tracked.newer = { at: now, busyTime: tracked.busyTime }
    }
  }

  end(pool: string, worker: WorkerView): void {
    this.#readWorker(pool, worker, performance.now())
    this.#tracked.delete(worker.id)
    this.#ended.add(worker)
  }

  hasEnded(worker: WorkerView): boolean {
    return this.#ended.has(worker)
  }

  /**
   * As of the last `read`. The slot is the lowest number that was free in the pool when the worker was first seen:
   * ids are never reused, and as labels they would add series with every restart.
   */
  describe(worker: WorkerView, now: number): { slot: number; utilization: number } | undefined {
    const tracked = this.#tracked.get(worker.id)
    if (!tracked) return undefined
    const { slot, busyTime, older } = tracked
    return { slot, utilization: now > older.at ? Math.min((busyTime - older.busyTime) / (now - older.at), 1) : 0 }
  }

  #readWorker(pool: string, worker: WorkerView, now: number): void {
    const tracked = this.#tracked.get(worker.id) ?? this.#track(pool, worker, now)
    const totals = this.totals(pool)
    const busyTime = Math.max(worker.busyTime, tracked.busyTime)
    totals.busyTime += busyTime - tracked.busyTime
    tracked.busyTime = busyTime
    for (let i = 0; i < COUNTERS_USED; i++) {
      const count = worker.counters[i]
      totals.counters[i] += count - tracked.counters[i]
      tracked.counters[i] = count
    }
  }

  #track(pool: string, worker: WorkerView, now: number): Tracked {
    const taken = new Set([...this.#tracked.values()].filter((other) => other.pool === pool).map(({ slot }) => slot))
    let slot = 0
    while (taken.has(slot)) slot++
    const mark = { at: now, busyTime: worker.busyTime }
    const tracked = { pool, slot, counters: new Float64Array(COUNTERS_USED), busyTime: 0, older: mark, newer: mark }
    this.#tracked.set(worker.id, tracked)
    return tracked
  }
}
