// Keeps a pool at its strength: starts workers, replaces those that fail, recycles, and swaps them all on reload.

import type { RestartReason } from '../admin/monitor.js'
import { RELAUNCH } from '../channel/questions.js'
import type { Mode } from '../config/settings.js'
import { HeddleError } from '../protocol/errors.js'
import type { PoolContext } from './context.js'
import { heartbeatInterval, PoolWorker } from './pool-worker.js'
import { Threads } from './threads.js'

/** Failures in a row that are replaced at once. After that the wait doubles. */
const FREE_FAILURES = 3
const FIRST_BACKOFF = 100
const LONGEST_BACKOFF = 3000
/** From this many failures in a row, the pool says that it is not ready. */
const CRASH_LOOP = 5
/** A pool that has been at full strength for this long starts counting afresh. */
const STABLE_AFTER = 2000
const RECYCLE_CHECK = 100
/** One to run the entry file as the main module, and one for its time zone. */
const MOST_RELAUNCHES = 2

/** Workers that have loaded the app and take no calls yet. */
export interface Crew {
  readonly mode: Mode
  readonly workers: readonly PoolWorker[]
}

export class Pool {
  mode: Mode
  private readonly context: PoolContext
  private readonly threads: Threads
  private all: PoolWorker[] = []
  /** Replacements that are still loading. */
  private readonly recruits = new Set<PoolWorker>()
  private failures = 0
  private recycling = false
  private closing = false
  private retryTimer: NodeJS.Timeout | undefined
  private stableTimer: NodeJS.Timeout | undefined
  private readonly intervals: NodeJS.Timeout[] = []

  constructor(context: PoolContext) {
    const { mode, workerHeap, stuckTimeout, recycleCalls, recycleHeap } = context.settings
    this.context = context
    this.mode = mode ?? 'async'
    this.threads = new Threads(workerHeap)
    const checkPulses = (): void => {
      for (const worker of this.workers) worker.checkPulse()
    }
    this.intervals.push(setInterval(checkPulses, heartbeatInterval(stuckTimeout)))
    if (recycleCalls > 0 || recycleHeap > 0) this.intervals.push(setInterval(() => this.recycle(), RECYCLE_CHECK))
  }

  get workers(): PoolWorker[] {
    this.all = this.all.filter((worker) => worker.phase !== 'gone')
    return this.all.slice()
  }

  get ready(): boolean {
    return this.failures < CRASH_LOOP && this.serving.length > 0
  }

  /** Starts a full set of workers on the code as it is on disk now. If one fails, none is left. */
  async prepare(relaunches: number = MOST_RELAUNCHES): Promise<Crew> {
    const { mode: wanted, workers: counts } = this.context.settings
    // Until the app's shape is known, start as many as either mode would.
    const workers = this.spawn(numbers(wanted === undefined ? Math.min(counts.async, counts.blocking) : counts[wanted]))
    try {
      const shape = await Promise.race(workers.map((worker) => worker.loaded))
      const mode = wanted ?? (shape === 'servlet' ? 'blocking' : 'async')
      workers.push(...this.spawn(numbers(counts[mode]).slice(workers.length)))
      await Promise.all(workers.map((worker) => loadFor(worker, mode)))
      return { mode, workers }
    } catch (error) {
      this.dismiss(workers)
      if (relaunches > 0 && (error as HeddleError).code === RELAUNCH) return this.prepare(relaunches - 1)
      throw error
    }
  }

  /** Lets a crew take the calls, and drains the workers before it. */
  commit(crew: Crew): void {
    const { monitor, settings } = this.context
    const old = this.serving
    this.mode = crew.mode
    this.failures = 0
    for (const worker of crew.workers) if (worker.phase === 'loaded') worker.serve(crew.mode === 'blocking')
    for (const _ of old) monitor.workerRestarted(settings.name, 'reload')
    this.dismiss([...old, ...this.recruits])
    this.recruits.clear()
    // One of the crew may have died while another pool was loading.
    this.replenish()
  }

  dismiss(workers: readonly PoolWorker[]): void {
    for (const worker of workers) worker.drain()
  }

  /** Drains every worker. False if one had to be ended or failed meanwhile. */
  async close(): Promise<boolean> {
    const { workers } = this
    this.closing = true
    this.dismiss(workers)
    return (await Promise.all(workers.map((worker) => worker.ended))).every(Boolean)
  }

  /** Ends every worker now. Resolves when the threads are gone. */
  destroy(): Promise<void> {
    this.closing = true
    for (const timer of [...this.intervals, this.retryTimer, this.stableTimer]) clearTimeout(timer)
    for (const worker of this.workers) worker.kill(false)
    return this.threads.gone()
  }

  private get serving(): PoolWorker[] {
    return this.all.filter((worker) => worker.phase === 'serving')
  }

  /** The instance numbers that no serving worker has. */
  private get vacant(): number[] {
    const taken = new Set(this.serving.map((worker) => worker.instance))
    return numbers(this.context.settings.workers[this.mode]).filter((instance) => !taken.has(instance))
  }

  private spawn(instances: readonly number[]): PoolWorker[] {
    if (this.closing) throw new HeddleError('HEDDLE_CLOSED', 'The server is shutting down')
    if (instances.length === 0) return []
    const run = this.threads.start(instances.length)
    const workers = instances.map((each) => new PoolWorker(this.context, this.threads, run, each, this.onFailure))
    this.all = [...this.workers, ...workers]
    return workers
  }

  private readonly onFailure = (reason: RestartReason): void => {
    this.context.monitor.workerRestarted(this.context.settings.name, reason)
    this.backOff()
  }

  private backOff(): void {
    if (this.closing) return
    clearTimeout(this.stableTimer)
    this.stableTimer = undefined
    const excess = ++this.failures - FREE_FAILURES
    if (this.retryTimer !== undefined) return
    const delay = excess > 0 ? Math.min(LONGEST_BACKOFF, FIRST_BACKOFF * 2 ** (excess - 1)) : 0
    if (delay > 0)
      this.log('warn', `workers keep failing; starting new ones in ${delay} ms`, { failures: this.failures })
    this.retryTimer = setTimeout(() => {
      this.retryTimer = undefined
      this.replenish()
    }, delay)
  }

  private replenish(): void {
    if (this.closing) return
    const { vacant } = this
    if (vacant.length === 0 && this.failures > 0) {
      this.stableTimer ??= setTimeout(() => {
        if (this.failures >= CRASH_LOOP) this.log('info', 'pool recovered', {})
        this.failures = 0
      }, STABLE_AFTER)
    }
    const coming = new Set([...this.recruits].map((worker) => worker.instance))
    for (const instance of vacant.filter((each) => !coming.has(each))) {
      this.recruit(instance).then((joined) =>
        joined ? this.retryTimer === undefined && this.replenish() : this.backOff(),
      )
    }
  }

  /** Starts one worker and lets it serve. False if it failed to load. */
  private async recruit(instance: number): Promise<boolean> {
    let worker: PoolWorker | undefined
    try {
      ;[worker] = this.spawn([instance])
      this.recruits.add(worker)
      await loadFor(worker, this.mode)
      if (this.recruits.delete(worker) && worker.phase === 'loaded') worker.serve(this.mode === 'blocking')
      return true
    } catch (error) {
      // A reload or the shutdown has dismissed it, which is no failure.
      if (this.closing || (worker !== undefined && !this.recruits.delete(worker))) return true
      worker?.drain()
      this.log('error', 'a new worker failed to start', { error: (error as Error).message })
      this.context.startFailed(this.serving.length > 0)
      return false
    }
  }

  /** One worker at a time, and the new one first, so that the pool is never short. */
  private async recycle(): Promise<void> {
    const { queue, monitor, settings } = this.context
    if (this.recycling || this.closing || this.vacant.length > 0) return
    queue.reap()
    const past = (value: number, limit: number): boolean => limit > 0 && value >= limit
    const worn = this.serving.find(
      (w) => past(w.totalCalls, settings.recycleCalls) || past(w.heapUsed, settings.recycleHeap),
    )
    if (worn === undefined) return
    this.recycling = true
    const succeeds = (worker: PoolWorker): boolean => worker !== worn && worker.instance === worn.instance
    if (!(await this.recruit(worn.instance))) {
      await new Promise((resolve) => setTimeout(resolve, LONGEST_BACKOFF).unref())
    } else if (worn.phase === 'serving' && this.serving.some(succeeds)) {
      this.log('info', 'worker recycled', { worker: worn.id, calls: worn.totalCalls, heapUsed: worn.heapUsed })
      monitor.workerRestarted(settings.name, 'recycle')
      this.dismiss([worn])
    }
    this.recycling = false
    if (this.retryTimer === undefined) this.replenish()
  }

  private log(level: 'info' | 'warn' | 'error', message: string, fields: Record<string, unknown>): void {
    this.context.log(level, message, { pool: this.context.settings.name, ...fields })
  }
}

function numbers(count: number): number[] {
  return [...Array(count).keys()]
}

async function loadFor(worker: PoolWorker, mode: Mode): Promise<void> {
  if ((await worker.loaded) === 'servlet' && mode === 'async') {
    throw new HeddleError(
      'HEDDLE_WRONG_MODE',
      'The app is a servlet (it exports `service`), which blocks its thread and cannot run in async mode. Use --mode blocking.',
    )
  }
}
