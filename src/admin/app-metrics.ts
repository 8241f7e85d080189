// Merges what apps count with their own prom-client, from the last report of each worker.
//
// - Counters, histograms and a summary's sum and count add up, and a worker that ends leaves its share behind.
// - Gauges combine by their `aggregator`, over living workers only. A summary's quantile is the highest of any worker.
// - If a reload changes a metric's type or buckets, the newest worker's form wins and the metric starts over.

import type { ReportedMetric } from '../channel/metric-report.js'
import type { Family, Sample } from './family.js'

type ReportedSample = ReportedMetric['samples'][number]

const METRIC_NAME = /^[a-zA-Z_:][a-zA-Z0-9_:]*$/
const LABEL_NAME = /^(?!__)[a-zA-Z_][a-zA-Z0-9_]*$/
const SUFFIXES: ReadonlyMap<string, string[]> = new Map([
  ['counter', ['']],
  ['gauge', ['']],
  ['histogram', ['', '_bucket', '_sum', '_count']],
  ['summary', ['', '_sum', '_count']],
])

/** prom-client's default metrics that describe the whole process: each worker would count the same thing again. */
const PROCESS_WIDE =
  /^(process_(cpu_(user_|system_)?seconds_total|start_time_seconds|(resident_memory|virtual_memory|heap)_bytes|(open|max)_fds)|nodejs_version_info)$/

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0)
const max = (values: number[]): number => Math.max(...values)
const AGGREGATORS: ReadonlyMap<string, (values: number[]) => number> = new Map([
  ['first', (values: number[]) => values[0]],
  ['min', (values: number[]) => Math.min(...values)],
  ['max', max],
  ['average', (values: number[]) => sum(values) / values.length],
])

function isCumulative(metric: ReportedMetric, sample: ReportedSample): boolean {
  return metric.type === 'summary' ? sample.name !== metric.name : metric.type !== 'gauge'
}

/** A histogram with labels shows its buckets only once it has a series. */
function bucketsOf(metric: ReportedMetric): string | undefined {
  if (metric.type !== 'histogram' || metric.samples.length === 0) return undefined
  return [...new Set(metric.samples.map((sample) => sample.labels.le))].join()
}

/** Merges reports of one metric, the newest last. */
function merge(reports: ReportedMetric[]): ReportedMetric {
  const newest = reports[reports.length - 1]
  const sameType = reports.filter((report) => report.type === newest.type)
  const buckets = sameType.map(bucketsOf)
  const newestBuckets = buckets.findLast((bounds) => bounds !== undefined)
  const series = new Map<string, { sample: ReportedSample; values: number[] }>()
  for (const report of sameType.filter((_, index) => buckets[index] === newestBuckets)) {
    for (const { name, labels, value } of report.samples) {
      // To Prometheus, neither the order of labels nor an empty one makes another series.
      const pairs = Object.entries(labels).filter(([label, text]) => text !== '' && LABEL_NAME.test(label))
      const key = JSON.stringify([name, pairs.toSorted(([a], [b]) => (a < b ? -1 : 1))])
      const known = series.get(key)
      if (known) known.values.push(Number(value))
      else series.set(key, { sample: { name, labels: Object.fromEntries(pairs), value }, values: [Number(value)] })
    }
  }
  const combine = newest.type === 'summary' ? max : (AGGREGATORS.get(newest.aggregator) ?? sum)
  const samples = Array.from(series.values(), ({ sample, values }) => ({
    ...sample,
    value: String(isCumulative(newest, sample) ? sum(values) : combine(values)),
  }))
  return { ...newest, samples }
}

function namesOf({ name, type }: { name: string; type: string }): string[] {
  return (SUFFIXES.get(type) ?? []).map((suffix) => name + suffix)
}

function isWanted(metric: ReportedMetric): boolean {
  const { name, type, aggregator } = metric
  return SUFFIXES.has(type) && METRIC_NAME.test(name) && aggregator !== 'omit' && !PROCESS_WIDE.test(name)
}

function parse(report: string): ReportedMetric[] {
  return (JSON.parse(report) as ReportedMetric[]).filter(isWanted)
}

export class AppMetrics {
  /** By worker id. Kept as text: most reports are replaced before anybody scrapes. */
  readonly #reports = new Map<number, string>()
  /** What ended workers left, by name, with the id of the newest among them. */
  readonly #retired = new Map<string, { workerId: number; metric: ReportedMetric }>()
  readonly #clashes = new Set<string>()
  readonly #onClash: (name: string) => void

  /** `onClash` is told once of each metric that is left out because its name is taken. */
  constructor(onClash: (name: string) => void) {
    this.#onClash = onClash
  }

  report(workerId: number, report: string): void {
    this.#reports.set(workerId, report)
  }

  retire(workerId: number): void {
    const report = this.#reports.get(workerId)
    if (report === undefined) return
    this.#reports.delete(workerId)
    for (const metric of parse(report)) {
      const share = { ...metric, samples: metric.samples.filter((sample) => isCumulative(metric, sample)) }
      if (share.samples.length === 0) continue
      const before = this.#retired.get(metric.name) ?? { workerId, metric: { ...share, samples: [] } }
      this.#retired.set(metric.name, {
        workerId: Math.max(workerId, before.workerId),
        metric: merge(before.workerId > workerId ? [share, before.metric] : [before.metric, share]),
      })
    }
  }

  /** The merged metrics, without any whose series would collide with those of `own`. */
  families(own: readonly Family[]): Family[] {
    const reports = [...this.#retired.values()]
    for (const [workerId, report] of this.#reports)
      for (const metric of parse(report)) reports.push({ workerId, metric })
    const byName = new Map<string, ReportedMetric[]>()
    for (const { metric } of reports.sort((a, b) => a.workerId - b.workerId)) {
      byName.set(metric.name, [...(byName.get(metric.name) ?? []), metric])
    }

    const taken = new Set(own.flatMap(namesOf))
    const families: Family[] = []
    for (const metric of Array.from(byName.values(), merge)) {
      const names = namesOf(metric)
      if (names.some((name) => taken.has(name))) {
        if (!this.#clashes.has(metric.name)) this.#onClash(metric.name)
        this.#clashes.add(metric.name)
        continue
      }
      for (const name of names) taken.add(name)
      const values = metric.samples.map(
        ({ name, labels, value }): Sample => ({ metricName: name, labels, value: Number(value) }),
      )
      families.push({ name: metric.name, help: metric.help, type: metric.type, values })
    }
    return families
  }
}
