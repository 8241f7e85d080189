// Decides where the app's metrics are merged. That takes about 10 µs for each series of each worker, during which the
// acceptor would serve nobody. So past a few milliseconds the work moves to a thread of its own, for good.

import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { AppMetrics, type Named } from './app-metrics.js'
import type { Answer, Order } from './app-metrics-thread.js'
import type { Logs } from './logger.js'
import { toText } from './text-format.js'

const MOST_CHARACTERS_HERE = 64 * 1024
const MOST_RETIRED_SERIES_HERE = 500
/** So that an app which makes up metric names cannot fill the log, or this set. */
const MOST_WARNINGS = 100

export class AppMetricsHost {
  readonly #log: Logs['log']
  readonly #warned = new Set<string>()
  /** Once there is a thread, this holds only the living workers' reports, for the next thread should that one fail. */
  readonly #here = new AppMetrics((metric, cause) => this.#warn(metric, cause))
  /** Workers whose last report the thread has not got. */
  readonly #unsent = new Set<number>()
  #thread: Worker | undefined
  /** Scrapes that come while one is being rendered share its text. */
  #rendering: Promise<Uint8Array> | undefined
  #closed = false

  constructor(log: Logs['log']) {
    this.#log = log
  }

  report(workerId: number, report: string): void {
    this.#here.report(workerId, report)
    this.#unsent.add(workerId)
  }

  retire(workerId: number): void {
    const { reports } = this.#here.state
    if (!reports.has(workerId)) return
    const thread = this.#threadIfNeeded()
    if (thread) {
      this.#sendReport(thread, workerId)
      thread.postMessage({ type: 'retire', workerId } satisfies Order)
      reports.delete(workerId)
    } else if (!this.#closed) this.#here.retire(workerId)
    this.#unsent.delete(workerId)
  }

  /** The app's part of `/metrics`, without what would collide with `own`. */
  render(own: readonly Named[]): Promise<Uint8Array> {
    const thread = this.#threadIfNeeded()
    if (!thread) return toText(this.#closed ? [] : this.#here.families(own))
    this.#rendering ??= this.#renderIn(thread, own).finally(() => {
      this.#rendering = undefined
    })
    return this.#rendering
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#thread?.terminate()
  }

  #threadIfNeeded(): Worker | undefined {
    if (this.#thread || this.#closed) return this.#thread
    const { reports, retired } = this.#here.state
    const characters = [...reports.values()].reduce((sum, report) => sum + report.length, 0)
    if (characters <= MOST_CHARACTERS_HERE && this.#here.retiredSeries <= MOST_RETIRED_SERIES_HERE) return undefined

    // Without the process's options and variables, so that the app's preloads do not run there.
    const options = { workerData: { reports: new Map(), retired }, execArgv: [], env: {} }
    const thread = new Worker(new URL('./app-metrics-thread.js', import.meta.url), options)
    retired.clear()
    thread.on('message', (answer: Answer) => {
      if (answer.type === 'leftOut') this.#warn(answer.metric, answer.cause)
      else thread.emit('rendered', answer.text)
    })
    thread.on('error', (err) =>
      this.#log.error({ err }, "merging the app's metrics failed; ended workers' counts are lost"),
    )
    thread.on('exit', () => {
      this.#thread = undefined
      for (const workerId of reports.keys()) this.#unsent.add(workerId)
    })
    this.#thread = thread
    return thread
  }

  async #renderIn(thread: Worker, own: readonly Named[]): Promise<Uint8Array> {
    const exit = new AbortController()
    const onExit = (): void => exit.abort()
    thread.once('exit', onExit)
    try {
      for (const workerId of [...this.#unsent]) {
        if (!exit.signal.aborted) this.#sendReport(thread, workerId)
        await nextTurn()
      }
      thread.postMessage({ type: 'render', own } satisfies Order)
      return (await once(thread, 'rendered', { signal: exit.signal }))[0]
    } finally {
      thread.off('exit', onExit)
    }
  }

  #sendReport(thread: Worker, workerId: number): void {
    const report = this.#here.state.reports.get(workerId)
    if (!this.#unsent.delete(workerId) || report === undefined) return
    thread.postMessage({ type: 'report', workerId, report } satisfies Order)
  }

  #warn(metric: string, cause: string): void {
    const key = `${metric} ${cause}`
    if (this.#warned.has(key) || this.#warned.size >= MOST_WARNINGS) return
    this.#warned.add(key)
    this.#log.warn({ metric }, `an app metric is left out: ${cause}`)
  }
}
