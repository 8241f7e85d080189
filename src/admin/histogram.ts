import { DURATION_BOUNDS, HISTOGRAM_LENGTH, HISTOGRAM_SUM } from '../channel/worker-counters.js'

export function newHistogram(): Float64Array {
  return new Float64Array(HISTOGRAM_LENGTH)
}

export function countOf(histogram: Float64Array): number {
  return histogram.subarray(0, HISTOGRAM_SUM).reduce((sum, count) => sum + count, 0)
}

/** Estimates a quantile in seconds as Prometheus does, by a straight line within its bucket. Null if empty. */
export function quantileOf(histogram: Float64Array, quantile: number): number | null {
  let rank = countOf(histogram) * quantile
  if (rank === 0) return null
  let lower = 0
  for (const [bucket, upper] of DURATION_BOUNDS.entries()) {
    if (rank <= histogram[bucket]) return lower + ((upper - lower) * rank) / histogram[bucket]
    rank -= histogram[bucket]
    lower = upper
  }
  return lower
}
