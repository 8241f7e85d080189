import { observe } from '../channel/worker-counters.js'
import type { Settings } from '../config/settings.js'
import { AppMetricsHost } from './app-metrics-host.js'
import { CallStats } from './call-stats.js'
import { HeavyLabels } from './heavy-labels.js'
import { newHistogram } from './histogram.js'
import { History, rounded } from './history.js'
import type { Logs } from './logger.js'
import type { CallView, Monitor, RestartReason, ServerView, WorkerView } from './monitor.js'
import { pathOf } from './routes.js'
import { WorkerStats } from './worker-stats.js'

/** How often the event loop's delay is sampled. Seldom, because an idle server should sleep. */
const PROBE_INTERVAL = 250
const PROBES_PER_TICK = 4

/** These start at 0, or `increase()` would miss the first burst. Other reasons appear when they happen. */
const OVERLOAD_REASONS = ['queue_full', 'queue_timeout', 'too_many_connections']

/** Keeps all that metrics and the status page show beyond the server's present state, and writes the access log. */
export class Recorder implements Monitor {
  readonly view: ServerView
  readonly logs: Logs
  readonly calls: CallStats
  readonly workers: WorkerStats
  readonly app: AppMetricsHost
  readonly history: History
  readonly heavyLabels: HeavyLabels = new HeavyLabels()
  readonly rejections = new Map<string, number>(OVERLOAD_REASONS.map((reason) => [reason, 0]))
  readonly loopDelays: Float64Array = newHistogram()
  readonly startedAt: number = performance.now()
  readonly #accessLog: Logs['log'] | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(view: ServerView, settings: Settings, logs: Logs) {
    this.view = view
    this.logs = logs
    const poolNames = settings.pools.map((pool) => pool.name)
    this.calls = new CallStats(poolNames, settings.routes)
    this.workers = new WorkerStats(view)
    this.app = new AppMetricsHost(logs.log)
    this.history = new History(view, this.calls, this.workers)
    // Whoever asks for the access log wants it, also with the other lines turned down.
    this.#accessLog = settings.accessLog ? logs.log.child({}, { level: 'info' }) : undefined
  }

  startSampling(): void {
    let last = performance.now()
    let probes = 0
    this.#timer ??= setInterval(() => {
      const now = performance.now()
      observe(this.loopDelays, Math.max(now - last - PROBE_INTERVAL, 0) / 1000)
      last = now
      if (++probes % PROBES_PER_TICK !== 0) return
      this.workers.tick(now)
      this.history.tick(now)
    }, PROBE_INTERVAL).unref()
  }

  stopSampling(): void {
    clearInterval(this.#timer)
  }

  callEnded(call: CallView, now: number): void {
    this.calls.record(call, now)
    this.#accessLog?.info(accessEntry(call, now), 'request')
  }

  rejected(reason: string): void {
    this.rejections.set(reason, (this.rejections.get(reason) ?? 0) + 1)
  }

  workerRestarted(pool: string, reason: RestartReason): void {
    this.workers.totals(pool).restarts[reason]++
  }

  workerEnded(pool: string, worker: WorkerView): void {
    this.workers.end(pool, worker)
    this.app.retire(worker.id)
  }

  workerReported(_pool: string, worker: WorkerView, report: string): void {
    // A report holds totals, so one that arrives after the worker's share was put away would count twice.
    if (!this.workers.hasEnded(worker)) this.app.report(worker.id, report)
  }
}

function accessEntry(call: CallView, now: number): object {
  return {
    requestId: call.requestId,
    method: call.method,
    path: pathOf(call.target),
    status: call.status,
    bytes: call.sentBytes,
    queueWaitMs: rounded(call.queueWait),
    durationMs: rounded(now - call.receivedAt),
    pool: call.poolName,
    worker: call.workerId,
    peer: call.peerAddress,
  }
}
