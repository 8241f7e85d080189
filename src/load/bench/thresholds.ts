// Why a run fails, in sentences. None means that it passes.

import { failedShare, nameFailures } from '../failures.js'
import { formatNumber, formatPercent } from '../format.js'
import { bestOf, keptUp, kneeOf, nameStep, sizeOf } from '../limit.js'
import type { Measurement, Thresholds } from '../saved-run.js'

/** In percent. It holds once any threshold is given, and for each step of a rate. */
export const DEFAULT_MAX_ERRORS = 1

function errorFaults(step: Measurement, maxErrors: number | undefined): string[] {
  const share = failedShare(step)
  if (maxErrors === undefined || share <= maxErrors / 100) return []
  return [
    `${formatPercent(share)} of the requests at ${nameStep(step)} failed (${nameFailures(step)}), above --max-errors ${maxErrors}%.`,
  ]
}

function latencyFaults(step: Measurement, { maxP95, maxP99 }: Thresholds): string[] {
  return (
    [
      ['p95', maxP95],
      ['p99', maxP99],
    ] as const
  ).flatMap(([name, most]) => {
    const latency = step.latency?.[name]
    if (most === undefined || latency === undefined || latency <= most) return []
    return `${name} at ${nameStep(step)} was ${latency} ms, above --max-${name} ${most}ms.`
  })
}

function throughputFaults(what: string, { requestsPerSecond }: Measurement, { minRps = 0 }: Thresholds): string[] {
  return requestsPerSecond < minRps
    ? [`${what} had ${requestsPerSecond} requests a second, below --min-rps ${minRps}.`]
    : []
}

/** Why the service did not hold the rate that this step offered. */
export function faultsAtRate(step: Measurement, thresholds: Thresholds): string[] {
  const answered = `At ${nameStep(step)}, ${formatNumber(step.requestsPerSecond)} succeeded.`
  return [
    ...(keptUp([step], sizeOf(step)) ? [] : [answered]),
    ...errorFaults(step, thresholds.maxErrors ?? DEFAULT_MAX_ERRORS),
    ...latencyFaults(step, thresholds),
  ]
}

function rateFailures(steps: readonly Measurement[], thresholds: Thresholds): string[] {
  if (Object.keys(thresholds).length === 0) return []
  const failed = steps.findIndex((step) => faultsAtRate(step, thresholds).length > 0)
  if (failed === 0) return faultsAtRate(steps[0], thresholds)
  return throughputFaults('The highest rate that held', steps[(failed === -1 ? steps.length : failed) - 1], thresholds)
}

/** Takes the steps smallest first. Past the limit, waiting and refusals are what a service should show. */
export function failuresOf(steps: readonly Measurement[], thresholds: Thresholds): string[] {
  const best = bestOf(steps)
  const knee = kneeOf(steps)
  if (!best || !knee?.latency) {
    const instead = nameFailures(...steps)
    return [`No request got a 2xx answer${instead && ` (${instead})`}. Check the URL, the method and the headers.`]
  }
  if (knee.offered !== undefined) return rateFailures(steps, thresholds)
  const [worst] = steps
    .filter((step) => step.connections <= knee.connections)
    .sort((a, b) => failedShare(b) - failedShare(a))
  return [
    ...throughputFaults('The best step', best, thresholds),
    ...latencyFaults(knee, thresholds),
    ...errorFaults(worst, thresholds.maxErrors),
  ]
}
