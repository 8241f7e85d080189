// What the steps of a bench run say, in sentences.

import { formatCount, formatNumber, formatShare, formatTime } from '../format.js'
import { bestOf, keptUp, kneeOf } from '../limit.js'
import type { BenchRun, Measurement, ServiceLoad } from '../saved-run.js'

export interface Thresholds {
  maxP99?: number
  minRps?: number
}

/** A thread that is busy for this share of the time has no room worth counting. */
const SATURATED = 0.85

export function describeLimit({ steps, limit, settings: { rate } }: BenchRun): string {
  const knee = kneeOf(steps)
  if (steps.length === 0) return 'No limit was reached: no step finished.'
  if (!knee) return 'No limit was reached: no request got a 2xx answer.'
  const at = formatCount((limit ?? knee).connections, 'connection')
  const throughput = `${formatNumber((limit ?? knee).requestsPerSecond)} requests a second`
  if (limit) return `The limit is ${at}, at ${throughput}: the smallest step within 5% of the best.`
  if (keptUp(steps, rate))
    return `No limit was reached: the service kept up with the fixed rate, ${throughput} at ${at}.`
  if (steps.length === 1) return `No limit was reached: one step cannot show one. It gave ${throughput} at ${at}.`
  return `No limit was reached: throughput was still rising at ${at}, with ${throughput}.`
}

export function describeCause({ workers, acceptor, queueWait, queueRefusals }: ServiceLoad): string {
  const busy = `workers were ${formatShare(workers)} busy and the acceptor ${formatShare(acceptor)}`
  const refusals = queueRefusals > 0 ? `, and the queue refused ${formatNumber(queueRefusals)}` : ''
  const facts = `Past the limit, ${busy}; calls waited ${formatTime(queueWait)} for a worker${refusals}.`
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
  const service = steps.at(-1)?.service
  return limit && service ? describeCause(service) : undefined
}

/** Says so if the generator had no time to spare in any of these steps. */
export function generatorWarning(steps: readonly Measurement[]): string | undefined {
  const saturated = steps.filter((step) => step.generatorUtilization >= 0.9)
  if (saturated.length === 0) return undefined
  const counts = [...new Set(saturated.map((step) => step.connections))].sort((a, b) => a - b)
  return (
    `Warning: the load generator was the bottleneck, at least 90% busy with connections at ${counts.join(', ')}. ` +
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

/** Why the run should fail, if it should. */
export function failuresOf(steps: readonly Measurement[], { maxP99, minRps }: Thresholds): string[] {
  const best = bestOf(steps)
  const knee = kneeOf(steps)
  if (!best || !knee?.latency) return ['No request got a 2xx answer. Check the URL, the method and the headers.']
  const failures: string[] = []
  if (minRps !== undefined && best.requestsPerSecond < minRps) {
    failures.push(`The best step had ${best.requestsPerSecond} requests a second, below --min-rps ${minRps}.`)
  }
  if (maxP99 !== undefined && knee.latency.p99 > maxP99) {
    const at = formatCount(knee.connections, 'connection')
    failures.push(`p99 at ${at} was ${knee.latency.p99} ms, above --max-p99 ${maxP99}ms.`)
  }
  return failures
}
