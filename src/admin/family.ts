import { DURATION_BOUNDS, HISTOGRAM_SUM } from '../channel/worker-counters.js'

export type Labels = Record<string, string | number>

export interface Sample {
  /** Where it differs from the family's name, as `_bucket` does. */
  metricName?: string
  labels: Labels
  value: number
}

/** A metric with all its series, in the shape that prom-client renders. */
export interface Family {
  name: string
  help: string
  type: string
  values: Sample[]
}

/** One number without labels, or several with. */
type Values = number | [Labels, number][]

function family(type: string, name: string, help: string, values: Values): Family {
  const pairs: Values = typeof values === 'number' ? [[{}, values]] : values
  return { name, help, type, values: pairs.map(([labels, value]) => ({ labels, value })) }
}

export function counter(name: string, help: string, values: Values): Family {
  return family('counter', name, help, values)
}

export function gauge(name: string, help: string, values: Values): Family {
  return family('gauge', name, help, values)
}

export function histogram(name: string, help: string, series: [Labels, Float64Array][]): Family {
  const values: Sample[] = []
  for (const [labels, buckets] of series) {
    let count = 0
    for (const [bucket, le] of [...DURATION_BOUNDS, '+Inf'].entries()) {
      count += buckets[bucket]
      values.push({ metricName: `${name}_bucket`, labels: { ...labels, le }, value: count })
    }
    values.push({ metricName: `${name}_sum`, labels, value: buckets[HISTOGRAM_SUM] })
    values.push({ metricName: `${name}_count`, labels, value: count })
  }
  return { name, help, type: 'histogram', values }
}
