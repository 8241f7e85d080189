// Counts of ended calls. `record` runs for every request on the acceptor thread, so it only adds to numbers:
// labels are put together when somebody scrapes.

import { observe } from '../channel/worker-counters.js'
import { newHistogram } from './histogram.js'
import type { CallView } from './monitor.js'
import { Routes } from './routes.js'

/** The most common first. The last stands for every method that is not listed. */
const METHODS = ['GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'HEAD', 'OPTIONS', 'TRACE', 'CONNECT', 'OTHER']
const OTHER_METHOD = METHODS.length - 1

export interface RequestCount {
  readonly method: string
  readonly status: number
  count: number
}

export interface RouteStats {
  readonly route: string
  readonly durations: Float64Array
  /** By status and method, packed into one small integer. */
  readonly requests: Map<number, RequestCount>
}

export interface PoolStats {
  readonly pool: string
  readonly queueWaits: Float64Array
  readonly routes: readonly RouteStats[]
}

export class CallStats {
  readonly pools: PoolStats[] = []
  readonly #routes: Routes
  readonly #hasRoutes: boolean

  constructor(poolNames: readonly string[], patterns: readonly string[]) {
    this.#routes = new Routes(patterns)
    this.#hasRoutes = patterns.length > 0
    for (const name of poolNames) this.#addPool(name)
  }

  record(call: CallView, now: number): void {
    const pool = this.#pool(call.poolName)
    const route = pool.routes[this.#hasRoutes ? this.#routes.match(call.target) : 0]
    const { method, status, queueWait } = call
    let methodIndex = 0
    while (methodIndex < OTHER_METHOD && METHODS[methodIndex] !== method) methodIndex++
    const key = status * METHODS.length + methodIndex
    const requests = route.requests.get(key)
    if (requests) requests.count++
    else route.requests.set(key, { method: METHODS[methodIndex], status, count: 1 })
    observe(route.durations, (now - call.receivedAt) / 1000)
    // A call refused at the door never queued. Counting it would make an overloaded queue look quick.
    if (queueWait > 0 || call.workerId !== 0) observe(pool.queueWaits, Math.max(queueWait, 0) / 1000)
  }

  #pool(name: string): PoolStats {
    const pools = this.pools
    for (let i = 0; i < pools.length; i++) if (pools[i].pool === name) return pools[i]
    return this.#addPool(name)
  }

  #addPool(pool: string): PoolStats {
    const routes = this.#routes.labels.map((route) => ({ route, durations: newHistogram(), requests: new Map() }))
    const stats = { pool, queueWaits: newHistogram(), routes }
    this.pools.push(stats)
    return stats
  }
}
