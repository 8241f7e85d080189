// What a running server shows to metrics, logs and the status page. All of it is read on the acceptor thread,
// and none of it waits for a worker.

import type { Mode } from '../config/settings.js'

/** A call. Valid only during the callback or scrape that gave it. */
export interface CallView {
  readonly method: string
  /** As in the request line, with its query. */
  readonly target: string
  readonly poolName: string
  readonly requestId: string
  readonly peerAddress: string
  /** 0 while no worker has taken it. */
  readonly workerId: number
  /** 0 before the response head; 499 if the client left before it. */
  readonly status: number
  /** `performance.now()` when the head was complete. */
  readonly receivedAt: number
  /** Milliseconds in the queue. */
  readonly queueWait: number
  /** Response bytes, head and framing included. */
  readonly sentBytes: number
}

export interface WorkerView {
  /** Never reused. */
  readonly id: number
  readonly state: 'starting' | 'idle' | 'busy' | 'draining'
  readonly openCalls: number
  readonly totalCalls: number
  /** Milliseconds since its start spent running code (async mode) or owned by a call (blocking mode). */
  readonly busyTime: number
  readonly heapUsed: number
  /** Bytes waiting in its two session buffers, and their joint size. */
  readonly bufferUsed: number
  readonly bufferSize: number
  /** Shared memory that the worker's own code counts in. */
  readonly counters: Float64Array
}

export interface PoolView {
  readonly name: string
  readonly mode: Mode
  readonly ready: boolean
  readonly queueLength: number
  readonly callsInFlight: number
  readonly workers: readonly WorkerView[]
  /** At most 32, those that have taken the most time first. `cost` is milliseconds of the event loop for each call. */
  readonly heavyRoutes: readonly { readonly route: string; readonly cost: number; readonly requests: number }[]
}

export interface TrafficView {
  readonly connectionsOpen: number
  readonly receivedBytes: number
  readonly sentBytes: number
  /** Response bytes that wait in the acceptor for slow clients. */
  readonly heldBytes: number
  /** How often a request body waited for its app, and a response for its client. */
  readonly requestStalls: number
  readonly responseStalls: number
}

export interface ServerView {
  /** False while starting, while shutting down, and while a pool keeps crashing. */
  readonly ready: boolean
  readonly traffic: TrafficView
  readonly pools: readonly PoolView[]
  openCalls(): CallView[]
  /** Resolves once every response that a client may have seen is counted. A worker that writes one reports it after. */
  settled(): Promise<void>
}

export type RestartReason = 'error' | 'exit' | 'heap' | 'stuck' | 'deadline' | 'recycle' | 'reload'

/** Told of what happens, as it happens. */
export interface Monitor {
  /** Once for every request whose head was valid, however it ended. On the hot path. `now` is `performance.now()`. */
  callEnded(call: CallView, now: number): void
  /** The acceptor refused a connection or request. `reason` is its error code in lower case, such as `queue_full`. */
  rejected(reason: string): void
  workerRestarted(pool: string, reason: RestartReason): void
  /** The worker is gone, for any reason, and its counters are final. */
  workerEnded(pool: string, worker: WorkerView): void
  /** Text that a worker's `report` sent. */
  workerReported(pool: string, worker: WorkerView, report: string): void
}
