// One worker, as the acceptor thread supervises it:
//
//   loading --> loaded --> serving --> draining --> gone        (and from any of them straight to gone)

import { performance } from 'node:perf_hooks'
import type { RestartReason, WorkerView } from '../admin/monitor.js'
import { reclaimShare } from '../channel/body-budget.js'
import { describeError, withoutQuery } from '../channel/describe-error.js'
import {
  decodeError,
  FAILING,
  type Failure,
  LOAD_FAILED,
  LOADED,
  LOG,
  type LogEntry,
  QUESTION,
  REPORT,
  STDERR,
  STDOUT,
  UNFINISHED,
} from '../channel/frames.js'
import { AnswerSlot, type Question } from '../channel/questions.js'
import { type LinkOwner, WorkerLink } from '../channel/worker-link.js'
import { clockOrigin, HEAP_USED, HEARTBEAT, OWNED_SINCE, OWNED_TIME, THREAD_ID } from '../channel/worker-memory.js'
import { nodeInspectorIsOpen } from '../inspector/session.js'
import { takeStack } from '../inspector/stack.js'
import { HeddleError } from '../protocol/errors.js'
import type { LostCall, PoolContext } from './context.js'
import { Inspection, LAST_LOOK } from './inspection.js'
import type { RunTask, Threads } from './threads.js'

/** The log names this many of the calls that a failed worker was running. */
const CALLS_LOGGED = 20
/** After an uncaught error, how long a worker's other calls may take, unless the drain timeout is shorter. */
const FAILING_GRACE = 10_000
/** With Node's own debugger port open, a pause is noticed by the missing heartbeat, which must not take long. */
const SLOWEST_HEARTBEAT = nodeInspectorIsOpen() ? 50 : 1000

/** How often a worker shows that it yields, and how often the pool looks. */
export function heartbeatInterval(stuckTimeout: number): number {
  return stuckTimeout === 0 ? SLOWEST_HEARTBEAT : Math.max(5, Math.min(SLOWEST_HEARTBEAT, stuckTimeout / 8))
}

export class PoolWorker implements LinkOwner, WorkerView {
  readonly id: number
  readonly instance: number
  readonly link: WorkerLink
  /** It also keeps the start timeout, and later the drain timeout, so that a pause stops them. */
  readonly inspection: Inspection
  silent = false
  phase: 'loading' | 'loaded' | 'serving' | 'draining' | 'gone' = 'loading'
  /** Gives the app's shape, or rejects with why it did not load. */
  readonly loaded: Promise<string>
  /** Resolves when it is gone: true unless it had to be ended while draining. */
  readonly ended: Promise<boolean>
  private readonly context: PoolContext
  private readonly threads: Threads
  private readonly onFailure: (reason: RestartReason) => void
  private readonly abort = new AbortController()
  private settleLoad!: { resolve(shape: string): void; reject(error: Error): void }
  private settleEnd!: (clean: boolean) => void
  private readonly answers = new AnswerSlot()
  private drainDeadline = Number.POSITIVE_INFINITY
  /** It has drained, so that its exit is no failure. */
  private ending = false
  private unfinished = false
  /** It has had an uncaught error, and is letting its calls finish. These are the calls that caused one. */
  private culprits: LostCall[] | undefined
  private failure: { cause: string; stack: string | undefined } | undefined
  /** It failed while serving, and has been replaced. */
  private replaced = false
  private blocking = false
  /** What its event loop spent on loading, which is not busy time. Undefined until it serves. */
  private loadTime: number | undefined
  private activeTime = 0
  private lastBeat = 0
  private silentChecks = 0

  /** `onFailure` is called if it fails while serving. */
  constructor(
    context: PoolContext,
    threads: Threads,
    run: RunTask,
    instance: number,
    onFailure: (reason: RestartReason) => void,
  ) {
    const { settings, queue } = context
    this.context = context
    this.threads = threads
    this.onFailure = onFailure
    this.id = context.nextWorkerId()
    this.instance = instance
    this.link = new WorkerLink(this.id, this, instance)
    this.inspection = new Inspection(this, settings.name)
    this.loaded = new Promise((resolve, reject) => {
      this.settleLoad = { resolve, reject }
    })
    this.loaded.catch(() => {})
    this.ended = new Promise((resolve) => {
      this.settleEnd = resolve
    })
    const queues = queue.attach(this.link)
    this.startClock()
    const task = {
      ...context.workerSettings,
      workerId: this.id,
      instance,
      app: context.locateApp(),
      preserveHost: settings.preserveHost,
      rewriteRedirects: settings.rewriteRedirects,
      workerHeap: settings.workerHeap,
      mode: settings.mode,
      memory: this.link.memory.buffer,
      queues,
      watchesCosts: !settings.heavyRoutes.includes('off'),
      sticky: settings.sticky,
      answers: this.answers.buffer,
      launch: context.launch(),
      heartbeatInterval: heartbeatInterval(settings.stuckTimeout),
      clockOrigin: clockOrigin(),
    }
    run(task, this.abort.signal).catch((error: unknown) => this.onDeath(error))
  }

  get state(): WorkerView['state'] {
    if (this.phase === 'serving') return this.openCalls > 0 ? 'busy' : 'idle'
    return this.phase === 'loading' || this.phase === 'loaded' ? 'starting' : 'draining'
  }

  get openCalls(): number {
    // The acceptor can learn of a blocking worker's next call before it has read the end of the last.
    return this.blocking ? Math.min(this.link.openCalls, 1) : this.link.openCalls
  }

  get totalCalls(): number {
    return this.link.totalCalls
  }

  get busyTime(): number {
    if (this.loadTime === undefined) return 0
    const { gauges } = this.link.memory
    const since = gauges[OWNED_SINCE]
    const time = this.blocking
      ? gauges[OWNED_TIME] + (since > 0 ? performance.now() - since : 0)
      : this.loopTime - this.loadTime
    this.activeTime = Math.max(this.activeTime, time)
    return this.activeTime
  }

  get heapUsed(): number {
    return this.link.memory.gauges[HEAP_USED]
  }

  get bufferUsed(): number {
    return this.link.inbox.used + this.link.outbox.used
  }

  get bufferSize(): number {
    return this.link.inbox.capacity + this.link.outbox.capacity
  }

  get counters(): Float64Array {
    return this.link.memory.counters
  }

  serve(blocking: boolean): void {
    this.phase = 'serving'
    this.blocking = blocking
    this.loadTime = this.loopTime
    this.context.queue.enlist(this.link, blocking)
    queueMicrotask(this.stepDown)
  }

  /** Lets it finish its calls and close the app, for at most the drain timeout. One that is still loading just ends. */
  drain(): void {
    if (this.phase === 'loading') this.kill(true)
    if (this.phase === 'draining' || this.phase === 'gone') return
    const { queue, drainTimeout } = this.context
    this.phase = 'draining'
    queue.drain(this.link)
    if (drainTimeout > 0) {
      this.drainDeadline = performance.now() + drainTimeout
      this.inspection.setDeadline(drainTimeout, () =>
        this.fail('deadline', `it did not drain within ${drainTimeout} ms`),
      )
    }
  }

  kill(clean: boolean): void {
    this.end(clean, false)
  }

  /** Called once each heartbeat interval. Counting calls, not time, keeps a suspended process from looking stuck. */
  checkPulse(): void {
    const { stuckTimeout } = this.context.settings
    const beat = this.link.memory.gauges[HEARTBEAT]
    const excused = stuckTimeout === 0 || this.phase === 'loading' || this.inspection.paused
    this.silent = beat === this.lastBeat
    this.silentChecks = this.silent && !excused ? this.silentChecks + 1 : 0
    this.lastBeat = beat
    if (excused) return
    // The last beat may have come a whole interval before the worker stopped yielding.
    if ((this.silentChecks - 1) * heartbeatInterval(stuckTimeout) >= stuckTimeout) {
      this.fail('stuck', `it was stuck: it ran for ${stuckTimeout} ms without yielding`)
    }
  }

  onOverdue(): void {
    this.fail('deadline', 'a request past its handler timeout did not let go of it')
  }

  onFault(damage: string): void {
    this.fail('error', `its shared memory is damaged: ${damage}`)
  }

  onMessage(type: number, payload: Buffer): void {
    const { context } = this
    const pool = context.settings.name
    if (type === STDOUT || type === STDERR) {
      context.output(type === STDOUT ? 1 : 2, payload)
    } else if (type === LOG) {
      const { level, message, fields, once } = JSON.parse(payload.toString()) as LogEntry
      if (!once || context.isNews(message)) context.log(level, message, { pool, worker: this.id, ...fields })
    } else if (type === REPORT) {
      if (this.phase !== 'gone') context.monitor.workerReported(pool, this, payload.toString())
    } else if (type === LOADED && this.phase === 'loading') {
      this.inspection.clearDeadline()
      this.phase = 'loaded'
      this.settleLoad.resolve(payload.toString())
    } else if (type === QUESTION) {
      if (this.phase !== 'gone') void this.answer(JSON.parse(payload.toString()) as Question)
    } else if (type === FAILING) {
      this.onFailing(JSON.parse(payload.toString()) as Failure)
    } else if (type === UNFINISHED) {
      this.unfinished = true
    } else if (type === LOAD_FAILED) {
      this.settleLoad.reject(decodeError(payload.toString()))
      // Not from in here: the acceptor is in the middle of this worker's frames.
      queueMicrotask(() => this.kill(true))
    }
  }

  private async answer(question: Question): Promise<void> {
    if (question.kind === 'ending') this.ending = true
    try {
      this.answers.answer(await this.context.answer(question, this.drainDeadline))
    } catch (error) {
      this.answers.fail(error)
    }
    // It may have waited for another worker, and has yet to run any of the app.
    if (question.kind === 'begin' && this.phase === 'loading') this.startClock()
  }

  private onFailing({ error, stack, call, retiring }: Failure): void {
    const { context } = this
    const first = this.culprits === undefined
    this.culprits ??= []
    if (call !== undefined && this.culprits.length < CALLS_LOGGED) this.culprits.push(call)
    if (!first) return
    const fields = { pool: context.settings.name, worker: this.id, error, stack, requestId: call?.requestId }
    context.log(
      'error',
      `${retiring ? error : 'uncaught error'}: the worker finishes its other requests and is replaced`,
      fields,
    )
    this.failure = { cause: retiring ? error : `of an uncaught error: ${error}`, stack }
    // Not from in here: the acceptor is in the middle of this worker's frames.
    queueMicrotask(this.stepDown)
  }

  /** Has a failing worker replaced, and bounds the time for its calls. One that does not serve yet waits until it does. */
  private readonly stepDown = (): void => {
    const { context, failure } = this
    if (failure === undefined || this.phase !== 'serving') return
    const grace = Math.min(FAILING_GRACE, context.drainTimeout || FAILING_GRACE)
    this.phase = 'draining'
    this.replaced = true
    context.queue.drain(this.link)
    this.inspection.setDeadline(grace, () => this.fail('error', failure.cause, failure.stack))
    this.onFailure('error')
  }

  /** Node measures a thread's event loop from outside, so this holds for a stuck worker too. */
  private get loopTime(): number {
    return this.threads.find(this.inspection.threadId)?.performance.eventLoopUtilization().active ?? 0
  }

  private startClock(): void {
    this.inspection.setDeadline(this.context.startTimeout, () => this.onStartTimeout())
  }

  private get appName(): string {
    const { app } = this.context.settings
    return typeof app === 'string' ? `The app ${app}` : 'The proxy'
  }

  private onStartTimeout(): void {
    const message =
      `${this.appName} did not finish loading within ${this.context.startTimeout} ms. ` +
      'It has to export an app, or make an HTTP server listen. ' +
      'Look for a top-level await or loop that never ends, or raise --start-timeout.'
    this.settleLoad.reject(new HeddleError('HEDDLE_START_TIMEOUT', message))
    this.kill(true)
  }

  private onDeath(error: unknown): void {
    const { code } = Object(error) as NodeJS.ErrnoException
    const { error: message, stack } = describeError(error)
    // piscina has no code for a thread that exits.
    const exitCode = /^worker exited with code: (\d+)$/.exec(message)?.[1]
    if (code === 'ERR_WORKER_OUT_OF_MEMORY') this.fail('heap', 'it ran out of memory at its heap limit (--worker-heap)')
    else if (exitCode !== undefined && this.ending) this.onExit(Number(exitCode))
    else if (exitCode !== undefined) this.fail('exit', `it called process.exit(${exitCode})`)
    else this.fail('error', `of an uncaught error: ${message}`, stack)
  }

  /** By custom, codes from 128 up say which signal has ended a program. */
  private onExit(code: number): void {
    const { context } = this
    if (this.phase === 'gone') return
    context.queue.readLastWords(this.link)
    if (this.unfinished) this.fail('deadline', "the app's signal handler outlasted the drain timeout")
    else if (code > 0 && code < 128) {
      context.log('warn', `the app's clean-up ended with exit code ${code}`, {
        pool: context.settings.name,
        worker: this.id,
      })
    }
    this.kill(true)
  }

  private fail(reason: RestartReason, cause: string, stack?: string): void {
    const { phase, context } = this
    if (phase === 'gone') return
    if (phase === 'loading') {
      context.queue.readLastWords(this.link)
      const message = `${this.appName} failed while loading, because ${cause}${stack === undefined ? '' : `\n${stack}`}`
      this.settleLoad.reject(new HeddleError('HEDDLE_APP_FAILED', message))
    }
    const stuck = reason === 'stuck' || reason === 'deadline'
    // Only the end of the thread and the log line wait for this. Its calls fail, and its replacement starts, at once.
    const taking = stuck ? takeStack(this.inspection.threadId, reason === 'stuck', LAST_LOOK) : undefined
    if (taking) this.inspection.beforeEnd(() => taking)
    const open = this.end(this.replaced, stuck)
    const lost = [...(this.culprits ?? []), ...open]
    if (phase === 'loading') return
    const fields = {
      pool: context.settings.name,
      worker: this.id,
      reason,
      stack,
      callCount: lost.length,
      calls: lost
        .slice(0, CALLS_LOGGED)
        .map(({ requestId, method, target }) => ({ requestId, method, path: withoutQuery(target) })),
    }
    const message = `worker ended because ${cause}`
    if (taking) void taking.then((stack) => context.log('error', message, { ...fields, stack }))
    else context.log('error', message, fields)
    if (phase === 'serving') this.onFailure(reason)
  }

  private end(clean: boolean, stuck: boolean): LostCall[] {
    if (this.phase === 'gone') return []
    const { queue, monitor, settings } = this.context
    const threadId = this.link.memory.gauges[THREAD_ID]
    this.inspection.clearDeadline()
    const lost = queue.detach(this.link, stuck)
    monitor.workerEnded(settings.name, this)
    this.phase = 'gone'
    // The thread runs on for a moment, and may still log.
    const thread = this.threads.find(threadId)
    const reclaim = (): void => {
      queue.threadEnded(this.link)
      reclaimShare(this.context.workerSettings.bodyBudget, this.id)
    }
    if (thread === undefined) reclaim()
    else thread.once('exit', reclaim)
    this.inspection.end(() => this.abort.abort())
    this.settleLoad.reject(new HeddleError('HEDDLE_CLOSED', 'The worker was stopped before the app had loaded'))
    this.settleEnd(clean)
    return lost
  }
}
