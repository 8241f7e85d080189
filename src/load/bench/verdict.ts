// What the steps of a bench run say, in sentences.

import { countFailures, failedShare, nameFailures } from '../failures.js'
import { formatCount, formatNumber, formatPercent, formatShare, formatTime } from '../format.js'
import { bestOf, keptUp, kneeOf, LEVEL, nameStep, sizeOf } from '../limit.js'
import type { BenchRun, BenchStep, Measurement, Outcomes, ServiceLoad, Thresholds } from '../saved-run.js'
import { noiseOf } from './search.js'
import { faultsAtRate } from './thresholds.js'

/** A thread that is busy for this share of the time has no room worth counting. */
const SATURATED = 0.85

export function describeStop({ at, seconds, step, cause }: NonNullable<BenchRun['stopped']>): string {
  const when = `${formatNumber(seconds)} s into the run, at ${at.replace(/^.*T(.{8}).*Z$/, '$1 UTC')}`
  return `The target stopped answering ${when}, with ${step}. After that came ${cause}.`
}

function describeRateLimit(steps: BenchStep[], thresholds: Thresholds): string {
  const failed = steps.findIndex((step) => faultsAtRate(step, thresholds).length > 0)
  const last = steps[steps.length - 1]
  if (failed === -1) return `No limit was reached: the service held every rate, up to ${nameStep(last)}.`
  const why = faultsAtRate(steps[failed], thresholds).join(' ')
  const peak = bestOf(steps)?.requestsPerSecond ?? 0
  const fall = `Past its best of ${formatNumber(peak)} a second, throughput collapses to ${formatNumber(last.requestsPerSecond)} at ${nameStep(last)}.`
  const limit =
    failed === 0
      ? 'The service did not hold the lowest rate.'
      : `The limit is ${formatCount(sizeOf(steps[failed - 1]), 'request')} a second: the highest rate that held.`
  return [limit, why, ...(last.requestsPerSecond < peak / 2 ? [fall] : [])].join(' ')
}

/** Which steps the noise leaves in question. Runs that did not record their noise say nothing. */
function describeSureness(steps: BenchStep[], knee: BenchStep): string {
  if (!knee.noise) return ''
  const level = LEVEL * (bestOf(steps)?.requestsPerSecond ?? 0)
  const lowest = steps.find((step) => step.requestsPerSecond * (1 + noiseOf(step)) >= level) ?? knee
  const highest = steps.find((step) => step.requestsPerSecond * (1 - noiseOf(step)) >= level)
  const noise = `±${formatPercent(Math.max(noiseOf(knee), noiseOf(lowest)))}`
  if (lowest !== knee || highest !== knee) {
    const range = highest ? `${lowest.connections} to ${highest.connections}` : `${lowest.connections} up`
    return ` It is not sure: with noise of ${noise} it may lie anywhere from ${range}. A longer --duration would narrow that.`
  }
  const below = steps[steps.indexOf(knee) - 1]
  const gave =
    below && `, and ${nameStep(below)} gave ${formatShare((LEVEL * below.requestsPerSecond) / level)} of the best`
  return ` It is sure among these steps: the noise is ${noise}${gave ?? ''}.`
}

export function describeLimit({
  steps: all,
  limit,
  stopped,
  settings: { rate, stepsRate, thresholds },
}: BenchRun): string {
  if (stopped) return 'No limit was found, since the target stopped answering.'
  const steps = all.filter((step) => !step.partial)
  const knee = kneeOf(steps)
  if (steps.length === 0) return 'No limit was reached: no step finished.'
  if (!knee) return 'No limit was reached: no request got a 2xx answer.'
  if (stepsRate) return describeRateLimit(steps, thresholds ?? {})
  const at = formatCount((limit ?? knee).connections, 'connection')
  const throughput = `${formatNumber((limit ?? knee).requestsPerSecond)} requests a second`
  if (limit)
    return `The limit is ${at}, at ${throughput}: the smallest step within 5% of the best.${describeSureness(steps, knee)}`
  if (keptUp(steps, rate))
    return `No limit was reached: the service kept up with the fixed rate, ${throughput} at ${at}.`
  if (steps.length === 1) return `No limit was reached: one step cannot show one. It gave ${throughput} at ${at}.`
  return `No limit was reached: throughput was still rising at ${at}, with ${throughput}.`
}

export function describeCause({ workers, acceptor, queueWait, queueRefusals }: ServiceLoad): string {
  const busy = `workers were ${formatShare(workers)} busy and the acceptor ${formatShare(acceptor)}`
  const refusals = queueRefusals > 0 ? `, and the queue refused ${formatNumber(queueRefusals)}` : ''
  const facts = `Past the limit, ${busy}; requests waited ${formatTime(queueWait)} for a worker${refusals}.`
  if (acceptor >= SATURATED && acceptor > workers) {
    return `The likely cause is the acceptor. ${facts} More workers will not help; a second process will.`
  }
  if (workers >= SATURATED) {
    return `The likely cause is the workers. ${facts} Add workers if they wait, or cores if they compute.`
  }
  if (queueRefusals > 0) return `The likely cause is the queue. ${facts} Raise --max-queue or --queue-timeout.`
  return `The metrics show no cause inside Heddle. ${facts} Look at what the app waits for, and at the machine's cores.`
}

/** The cause of the limit, if there is a limit and the run read metrics. The largest step shows it most clearly. */
export function causeOf({ limit, steps }: BenchRun): string | undefined {
  const service = steps.findLast((step) => !step.partial)?.service
  return limit && service ? describeCause(service) : undefined
}

/** Says so if the generator had no time to spare in any of these steps. */
export function generatorWarning(steps: readonly Measurement[]): string | undefined {
  const saturated = steps.filter((step) => step.generatorUtilization >= 0.9)
  if (saturated.length === 0) return undefined
  const counts = [...new Set(saturated.map(sizeOf))].sort((a, b) => a - b)
  const stepped = saturated[0].offered === undefined ? 'connections' : 'the rate'
  return (
    `Warning: the load generator was the bottleneck, at least 90% busy with ${stepped} at ${counts.join(', ')}. ` +
    'The service may take more than those steps show, and their latency includes waits in the generator.'
  )
}

export function rateWarning({ steps, settings: { rate } }: BenchRun): string | undefined {
  const behind = steps.filter((step) => !keptUp([step], rate))
  if (rate === null || behind.length === 0) return undefined
  return (
    `Warning: the fixed rate was not met with connections at ${behind.map((step) => step.connections).join(', ')}. ` +
    'Latency counts from when a request was due, so where requests fell behind it grows with the length of the step.'
  )
}

/** One sentence for each of these that had failures. */
export function failureWarnings<Step extends Outcomes>(steps: Step[], nameOf: (step: Step) => string): string[] {
  return steps
    .filter((step) => countFailures(step) > 0)
    .map((step) => `Warning: ${formatPercent(failedShare(step))} failed ${nameOf(step)}: ${nameFailures(step)}.`)
}

export function describeThresholds({ minRps, maxP95, maxP99, maxErrors }: Thresholds): string {
  const each = [
    minRps !== undefined && `--min-rps ${minRps}`,
    maxP95 !== undefined && `--max-p95 ${maxP95}ms`,
    maxP99 !== undefined && `--max-p99 ${maxP99}ms`,
    maxErrors !== undefined && `--max-errors ${maxErrors}%`,
  ]
  return each.filter(Boolean).join(' ')
}
