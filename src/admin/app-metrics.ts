// Merges what apps count with their own prom-client, from the last report of each worker.
//
// - Counters, histograms and a summary's sum and count add up, and a worker that ends leaves its share behind.
// - Gauges combine by their `aggregator`, over living workers only. A summary's quantile is the highest of any worker.
// - If a reload changes a metric's type or buckets, the newest worker's form wins and the metric starts over.
// - A series that only ended workers had expires. Past the limit on series, those go first, then the largest metrics.

import type { ReportedMetric } from '../channel/metric-report.js'
import type { Family, Sample } from './family.js'

export type Named = Pick<Family, 'name' | 'type'>
type ReportedSample = ReportedMetric['samples'][number]

export const MAX_SERIES = 50_000
export const SERIES_EXPIRY = 15 * 60_000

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

function labelsOf({ labels }: ReportedSample): [string, string][] {
  return Object.entries(labels).filter(([label, text]) => text !== '' && LABEL_NAME.test(label))
}

/** To Prometheus, neither the order of labels nor an empty one makes another series. */
function keyOf(sample: ReportedSample): string {
  return JSON.stringify([sample.name, labelsOf(sample).sort(([a], [b]) => (a < b ? -1 : 1))])
}

function seriesIn(metrics: readonly ReportedMetric[]): number {
  return sum(metrics.map(({ samples }) => samples.length))
}

/** Merges reports of one metric, the newest last. */
function merge(reports: ReportedMetric[]): ReportedMetric {
  const newest = reports[reports.length - 1]
  const sameType = reports.filter((report) => report.type === newest.type)
  const buckets = sameType.map(bucketsOf)
  const newestBuckets = buckets.findLast((bounds) => bounds !== undefined)
  const series = new Map<string, { sample: ReportedSample; values: number[] }>()
  for (const report of sameType.filter((_, index) => buckets[index] === newestBuckets)) {
    for (const sample of report.samples) {
      const key = keyOf(sample)
      const known = series.get(key)
      if (known) known.values.push(Number(sample.value))
      else
        series.set(key, {
          sample: { ...sample, labels: Object.fromEntries(labelsOf(sample)) },
          values: [Number(sample.value)],
        })
    }
  }
  const combine = newest.type === 'summary' ? max : (AGGREGATORS.get(newest.aggregator) ?? sum)
  const samples = Array.from(series.values(), ({ sample, values }) => ({
    ...sample,
    value: String(isCumulative(newest, sample) ? sum(values) : combine(values)),
  }))
  return { ...newest, samples }
}

function namesOf({ name, type }: Named): string[] {
  return (SUFFIXES.get(type) ?? []).map((suffix) => name + suffix)
}

function isWanted(metric: ReportedMetric): boolean {
  const { name, type, aggregator } = metric
  return SUFFIXES.has(type) && METRIC_NAME.test(name) && aggregator !== 'omit' && !PROCESS_WIDE.test(name)
}

function parse(report: string): ReportedMetric[] {
  return (JSON.parse(report) as ReportedMetric[]).filter(isWanted)
}

interface Share {
  workerId: number
  metric: ReportedMetric
}

/** What ended workers left of a metric, with the id of the newest among them. */
interface Retired extends Share {
  /** By the key of a series, when it was last known to be a living worker's. */
  seenAt: Map<string, number>
}

/** All that `AppMetrics` knows, in a form that can be posted to another thread. */
export interface AppMetricsState {
  /** By worker id. Kept as text: most reports are replaced before anybody scrapes. */
  readonly reports: Map<number, string>
  /** By name. */
  readonly retired: Map<string, Retired>
}

export type OnLeftOut = (metric: string, cause: string) => void

export class AppMetrics {
  readonly state: AppMetricsState
  readonly #onLeftOut: OnLeftOut

  /** `onLeftOut` is told of each metric that `families` leaves out. */
  constructor(onLeftOut: OnLeftOut, state: AppMetricsState = { reports: new Map(), retired: new Map() }) {
    this.#onLeftOut = onLeftOut
    this.state = state
  }

  get retiredSeries(): number {
    return seriesIn(Array.from(this.state.retired.values(), ({ metric }) => metric))
  }

  report(workerId: number, report: string): void {
    this.state.reports.set(workerId, report)
  }

  retire(workerId: number, now: number = Date.now()): void {
    const { reports, retired } = this.state
    const report = reports.get(workerId)
    if (report === undefined) return
    reports.delete(workerId)
    for (const metric of parse(report)) {
      const share = { ...metric, samples: metric.samples.filter((sample) => isCumulative(metric, sample)) }
      if (share.samples.length === 0) continue
      const before = retired.get(metric.name) ?? { workerId, metric: { ...share, samples: [] }, seenAt: new Map() }
      for (const sample of share.samples) before.seenAt.set(keyOf(sample), now)
      retired.set(metric.name, {
        workerId: Math.max(workerId, before.workerId),
        metric: merge(before.workerId > workerId ? [share, before.metric] : [before.metric, share]),
        seenAt: before.seenAt,
      })
    }
    // Memory is bounded also where nobody scrapes.
    if (this.retiredSeries > MAX_SERIES) this.#shed(this.#living(), now, this.retiredSeries - MAX_SERIES)
  }

  /** The merged metrics, without any whose series would collide with those of `own`. */
  families(own: readonly Named[], now: number = Date.now()): Family[] {
    const living = this.#living()
    for (const name of this.state.retired.keys()) this.#expire(name, living, now, SERIES_EXPIRY)
    let merged = this.#merged(living)
    if (seriesIn(merged) > MAX_SERIES && this.#shed(living, now, seriesIn(merged) - MAX_SERIES)) {
      merged = this.#merged(living)
    }

    const taken = new Set(own.flatMap(namesOf))
    const families: Family[] = []
    for (const metric of this.#withinLimit(merged)) {
      const names = namesOf(metric)
      if (names.some((name) => taken.has(name))) {
        this.#onLeftOut(metric.name, 'its name is taken')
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

  #living(): Share[] {
    return [...this.state.reports].flatMap(([workerId, text]) => parse(text).map((metric) => ({ workerId, metric })))
  }

  #merged(living: readonly Share[]): ReportedMetric[] {
    const byName = new Map<string, ReportedMetric[]>()
    for (const { metric } of [...this.state.retired.values(), ...living].sort((a, b) => a.workerId - b.workerId)) {
      byName.set(metric.name, [...(byName.get(metric.name) ?? []), metric])
    }
    return Array.from(byName.values(), merge)
  }

  /** Drops a metric's series that no living worker has had for `age` ms, and gives their number. */
  #expire(name: string, living: readonly Share[], now: number, age: number): number {
    const retired = this.state.retired.get(name)
    if (retired === undefined) return 0
    const { metric, seenAt } = retired
    const stale = new Set([...seenAt].filter(([, at]) => now - at >= age).map(([key]) => key))
    if (stale.size === 0) return 0
    for (const share of living.filter((each) => each.metric.name === name)) {
      for (const key of share.metric.samples.map(keyOf)) if (stale.delete(key)) seenAt.set(key, now)
    }
    for (const key of stale) seenAt.delete(key)
    retired.metric = { ...metric, samples: metric.samples.filter((sample) => !stale.has(keyOf(sample))) }
    if (retired.metric.samples.length === 0) this.state.retired.delete(name)
    return metric.samples.length - retired.metric.samples.length
  }

  /** Expires series early, from the largest metric down, until `excess` are gone. Says whether any is. */
  #shed(living: readonly Share[], now: number, excess: number): boolean {
    let dropped = 0
    for (const { name } of largestFirst(Array.from(this.state.retired.values(), ({ metric }) => metric))) {
      if (dropped < excess) dropped += this.#expire(name, living, now, Number.NEGATIVE_INFINITY)
    }
    return dropped > 0
  }

  /** Whole metrics go, since part of one would give wrong sums without a sign. */
  #withinLimit(metrics: ReportedMetric[]): ReportedMetric[] {
    const kept = new Set(metrics)
    let series = seriesIn(metrics)
    for (const metric of largestFirst(metrics)) {
      if (series <= MAX_SERIES) break
      series -= metric.samples.length
      kept.delete(metric)
      this.#onLeftOut(metric.name, `the app has more than ${MAX_SERIES} series`)
    }
    return [...kept]
  }
}

function largestFirst(metrics: readonly ReportedMetric[]): ReportedMetric[] {
  return metrics.toSorted((a, b) => b.samples.length - a.samples.length)
}
