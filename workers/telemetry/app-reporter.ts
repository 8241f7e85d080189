import type { ReportedMetric } from '../../src/channel/metric-report.js'
import type { AppMetric, AppRegistry, MetricValues } from './registries.js'

const REPORT_INTERVAL = 1000
/** A `collect` function may query a database, so it runs less often. */
const COLLECT_INTERVAL = 5000
/** How long a report waits for `collect` functions before it goes with their last values. */
const COLLECT_TIMEOUT = 500

interface Reading {
  last: ReportedMetric | undefined
  startedAt: number
  pending: boolean
  failed: boolean
}

/** Sends the app's metrics to the acceptor whenever they have changed, so that a scrape never has to ask. */
export class AppReporter {
  readonly #report: (text: string) => void
  /** Weak, because `Registry.merge` makes a new registry each time. */
  readonly #registries = new Set<WeakRef<AppRegistry>>()
  readonly #readings = new WeakMap<AppMetric, Reading>()
  #timer: NodeJS.Timeout | undefined
  #sent = '[]'

  constructor(report: (text: string) => void) {
    this.#report = report
  }

  add(registry: AppRegistry): void {
    this.#registries.add(new WeakRef(registry))
    if (this.#timer) return
    this.#timer = setInterval(() => void this.#send(COLLECT_INTERVAL), REPORT_INTERVAL).unref()
    setImmediate(() => void this.#send(COLLECT_INTERVAL)).unref()
  }

  flush(): Promise<void> {
    return this.#send(0)
  }

  async #send(collectInterval: number): Promise<void> {
    const metrics = this.#metrics()
    if (metrics.size === 0 && this.#sent === '[]') return
    let timer: NodeJS.Timeout | undefined
    await Promise.race([
      Promise.all(Array.from(metrics, ([metric, registry]) => this.#read(metric, registry, collectInterval))),
      new Promise((resolve) => {
        timer = setTimeout(resolve, COLLECT_TIMEOUT)
      }),
    ])
    clearTimeout(timer)
    const text = JSON.stringify(Array.from(this.#metrics().keys()).flatMap((m) => this.#readings.get(m)?.last ?? []))
    if (text === this.#sent) return
    this.#sent = text
    this.#report(text)
  }

  /** Each metric once, though it may be in several registries. One with default labels speaks for it. */
  #metrics(): Map<AppMetric, AppRegistry> {
    const metrics = new Map<AppMetric, AppRegistry>()
    for (const reference of this.#registries) {
      const registry = reference.deref()
      if (!registry) {
        this.#registries.delete(reference)
        continue
      }
      const labelled = Object.keys(registry._defaultLabels ?? {}).length > 0
      for (const metric of registry.getMetricsAsArray()) {
        if (labelled || !metrics.has(metric)) metrics.set(metric, registry)
      }
    }
    return metrics
  }

  /** One metric that throws or hangs keeps its last value and does not hold back the others. */
  async #read(metric: AppMetric, registry: AppRegistry, collectInterval: number): Promise<void> {
    const reading = this.#readings.get(metric) ?? {
      last: undefined,
      startedAt: -Infinity,
      pending: false,
      failed: false,
    }
    this.#readings.set(metric, reading)
    const now = performance.now()
    if (metric.collect && (reading.pending || now - reading.startedAt < collectInterval)) return
    reading.startedAt = now
    reading.pending = true
    try {
      reading.last = toReported(await metric.get(), registry._defaultLabels)
    } catch (error) {
      if (!reading.failed) process.emitWarning(`The metric ${metric.name} could not be collected: ${String(error)}`)
      reading.failed = true
    }
    reading.pending = false
  }
}

function toReported(metric: MetricValues, defaultLabels: Record<string, unknown> | undefined): ReportedMetric {
  const { name, help, type, aggregator = 'sum' } = metric
  const samples = metric.values.map(({ metricName = name, labels, value }) => ({
    name: metricName,
    labels: Object.fromEntries(Object.entries({ ...defaultLabels, ...labels }).map(([k, v]) => [k, String(v ?? '')])),
    value: String(value),
  }))
  return { name, help: String(help), type, aggregator, samples }
}
