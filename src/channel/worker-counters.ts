// The layout of a worker's counters: doubles in shared memory. Only the worker writes them and the acceptor reads them
// at any time. Each only grows and none depends on another, so no ordering between them is needed.

/** Upper bounds in seconds, shared by every duration histogram. */
export const DURATION_BOUNDS: readonly number[] = [
  0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60,
]

/** A histogram is one count for each bound, one for what lies above them all, and the sum of the seconds. */
export const HISTOGRAM_SUM: number = DURATION_BOUNDS.length + 1
export const HISTOGRAM_LENGTH: number = HISTOGRAM_SUM + 1

export function observe(histogram: Float64Array, seconds: number): void {
  let bucket = 0
  while (bucket < DURATION_BOUNDS.length && seconds > DURATION_BOUNDS[bucket]) bucket++
  histogram[bucket]++
  histogram[HISTOGRAM_SUM] += seconds
}

export const UPSTREAM_OUTCOMES = ['1xx', '2xx', '3xx', '4xx', '5xx', 'timeout', 'aborted', 'error'] as const

/** One count of upstream calls for each of `UPSTREAM_OUTCOMES`. */
export function upstreamOutcomes(counters: Float64Array): Float64Array {
  return counters.subarray(0, UPSTREAM_OUTCOMES.length)
}

/** The histogram of the durations of upstream calls. */
export function upstreamDurations(counters: Float64Array): Float64Array {
  return counters.subarray(UPSTREAM_OUTCOMES.length, COUNTERS_USED)
}

export const COUNTERS_USED: number = UPSTREAM_OUTCOMES.length + HISTOGRAM_LENGTH
