import { type Point, rounded } from './history.js'
import type { CallView, PoolView, RestartReason, WorkerView } from './monitor.js'
import type { Recorder } from './recorder.js'
import { pathOf } from './routes.js'
import { VERSION } from './version.js'

const LONGEST_CALLS = 20
const MAX_PATH_LENGTH = 512

export interface WorkerStatus extends Pick<WorkerView, 'id' | 'state' | 'openCalls' | 'totalCalls'> {
  slot: number
  utilization: number
  heapUsedBytes: number
}

export interface PoolStatus extends Pick<PoolView, 'name' | 'mode' | 'ready' | 'queueLength' | 'callsInFlight'> {
  restarts: Record<RestartReason, number>
  workers: WorkerStatus[]
  heavyRoutes: { route: string; costMs: number; requests: number }[]
}

export interface ServerStatus {
  version: string
  node: string
  pid: number
  ready: boolean
  uptimeSeconds: number
  residentBytes: number
  connectionsOpen: number
  rejected: Record<string, number>
  pools: PoolStatus[]
  longestCalls: object[]
  history: Point[] | undefined
}

function describePool(pool: PoolView, { workers }: Recorder, now: number): PoolStatus {
  return {
    name: pool.name,
    mode: pool.mode,
    ready: pool.ready,
    queueLength: pool.queueLength,
    callsInFlight: pool.callsInFlight,
    restarts: workers.totals(pool.name).restarts,
    heavyRoutes: pool.heavyRoutes.map(({ route, cost, requests }) => ({ route, costMs: rounded(cost), requests })),
    workers: pool.workers.flatMap((worker) => {
      const stats = workers.describe(worker, now)
      if (!stats) return []
      const { id, state, openCalls, totalCalls, heapUsed } = worker
      const utilization = rounded(stats.utilization)
      return { id, slot: stats.slot, state, openCalls, totalCalls, utilization, heapUsedBytes: heapUsed }
    }),
  }
}

function describeCall(call: CallView, now: number): object {
  return {
    requestId: call.requestId,
    method: call.method,
    path: pathOf(call.target).slice(0, MAX_PATH_LENGTH),
    pool: call.poolName,
    worker: call.workerId || null,
    status: call.status || null,
    ageMs: rounded(now - call.receivedAt),
  }
}

/** The JSON of `/status`. */
export function statusOfServer(recorder: Recorder, withHistory: boolean): ServerStatus {
  const { view } = recorder
  const now = performance.now()
  recorder.workers.read(now)
  const oldest = view.openCalls().toSorted((a, b) => a.receivedAt - b.receivedAt)
  return {
    version: VERSION,
    node: process.version,
    pid: process.pid,
    ready: view.ready,
    uptimeSeconds: Math.floor((now - recorder.startedAt) / 1000),
    residentBytes: process.memoryUsage.rss(),
    connectionsOpen: view.traffic.connectionsOpen,
    rejected: Object.fromEntries(recorder.rejections),
    pools: view.pools.map((pool) => describePool(pool, recorder, now)),
    longestCalls: oldest.slice(0, LONGEST_CALLS).map((call) => describeCall(call, now)),
    history: withHistory ? recorder.history.points : undefined,
  }
}
