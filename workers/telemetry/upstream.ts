import { subscribe } from 'node:diagnostics_channel'
import { observe, UPSTREAM_OUTCOMES, upstreamDurations, upstreamOutcomes } from '../../src/channel/worker-counters.js'

/** What the HTTP client publishes once for each call. */
interface UpstreamCall {
  status: number
  error: unknown
  seconds: number
}

function outcomeOf({ status, error }: UpstreamCall): number {
  if (error === undefined && status >= 100 && status < 600) return Math.floor(status / 100) - 1
  if (/TIMEOUT|TIMEDOUT/i.test(String(error))) return UPSTREAM_OUTCOMES.indexOf('timeout')
  if (/^ABORT|^HEDDLE_.*(ABORT|CANCEL|CLIENT_CLOSED)/i.test(String(error))) return UPSTREAM_OUTCOMES.indexOf('aborted')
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
