import { subscribe } from 'node:diagnostics_channel'
import { observe, UPSTREAM_OUTCOMES, upstreamDurations, upstreamOutcomes } from '../../src/channel/worker-counters.js'

/** What the HTTP client publishes once for each call. */
interface UpstreamCall {
  status: number
  /** A `HEDDLE_*` code. */
  error: string | undefined
  seconds: number
}

function outcomeOf({ status, error }: UpstreamCall): number {
  if (error === undefined && status >= 100 && status < 600) return Math.floor(status / 100) - 1
  if (error?.endsWith('_TIMEOUT')) return UPSTREAM_OUTCOMES.indexOf('timeout')
  if (error === 'HEDDLE_ABORTED' || error === 'HEDDLE_CLIENT_CLOSED') return UPSTREAM_OUTCOMES.indexOf('aborted')
  return UPSTREAM_OUTCOMES.indexOf('error')
}

/** Counts this thread's calls through `HttpClient` and `proxy`. */
export function countUpstreamCalls(counters: Float64Array): void {
  const outcomes = upstreamOutcomes(counters)
  const durations = upstreamDurations(counters)
  subscribe('heddle:upstream', (message) => {
    const call = message as UpstreamCall
    outcomes[outcomeOf(call)]++
    observe(durations, call.seconds)
  })
}
