/** One metric of an app, as a worker reports it. A report is a JSON array of these. */
export interface ReportedMetric {
  name: string
  help: string
  type: string
  /** How gauges of several workers combine: prom-client's option of that name. */
  aggregator: string
  /** The value is text because JSON has no NaN or Infinity. */
  samples: { name: string; labels: Record<string, string>; value: string }[]
}
