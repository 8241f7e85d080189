import { formatNumber, formatTime } from '../format.js'
import { nameStep, sizeOf } from '../limit.js'
import type { CompareStep } from '../saved-run.js'

/** Two decimals, or more where a small ratio would read as zero. */
function formatRatio(ratio: number): string {
  return ratio > 0 && ratio < 0.1 ? ratio.toPrecision(2) : ratio.toFixed(2)
}

/** How the servers stand at the largest step that all of them finished. Takes the steps of one workload. */
export function describeStanding(steps: readonly CompareStep[]): string | undefined {
  const servers = new Set(steps.map((step) => step.server)).size
  const rows = steps.map(sizeOf).map((size) => steps.filter((step) => sizeOf(step) === size && !step.partial))
  const [first, ...others] = rows.findLast((row) => row.length === servers) ?? []
  if (!first) return undefined
  const beside = others.map(({ server, requestsPerSecond }) => {
    const ratio = first.requestsPerSecond > 0 ? ` (${formatRatio(requestsPerSecond / first.requestsPerSecond)}×)` : ''
    return `, ${server} ${formatNumber(requestsPerSecond)}${ratio}`
  })
  const throughput = `${formatNumber(first.requestsPerSecond)} requests a second`
  const tails = [first, ...others].map(({ latency }) => (latency ? formatTime(latency.p99) : 'none'))
  const tail = others.length > 0 ? ` In that order, p99 was ${tails.join(', ')}.` : ''
  return `At ${nameStep(first)}, ${first.server} answered ${throughput}${beside.join('')}.${tail}`
}
