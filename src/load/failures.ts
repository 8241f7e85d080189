import { formatNumber } from './format.js'
import type { Outcomes } from './saved-run.js'
import { sum } from './statistics.js'

/** A step's failures are those of every time it was measured. */
type Counted = Outcomes & { repeats?: Outcomes[] }

function everyMeasurement(steps: readonly Counted[]): Outcomes[] {
  return steps.flatMap((step) => [step, ...(step.repeats ?? [])])
}

function kindsOf(steps: readonly Counted[]): [kind: string, count: number][] {
  const all = everyMeasurement(steps).flatMap((each): [string, number][] => [
    ['status 503', each.refused],
    ...Object.entries(each.otherStatuses ?? {}).map(([status, count]): [string, number] => [`status ${status}`, count]),
    ['timeout', each.timeouts],
    ...Object.entries(each.socketErrorCodes ?? { 'socket error': each.socketErrors }),
  ])
  const totals = new Map<string, number>()
  for (const [kind, count] of all) if (count > 0) totals.set(kind, (totals.get(kind) ?? 0) + count)
  return [...totals].sort((a, b) => b[1] - a[1])
}

export function countFailures(...steps: Counted[]): number {
  return sum(kindsOf(steps).map(([, count]) => count))
}

export function failedShare(...steps: Counted[]): number {
  const failed = countFailures(...steps)
  const succeeded = sum(everyMeasurement(steps).map((each) => each.successes + (each.lateSuccesses ?? 0)))
  return failed === 0 ? 0 : failed / (failed + succeeded)
}

/** Such as "90 × status 500, 3 × ECONNRESET". */
export function nameFailures(...steps: Counted[]): string {
  return kindsOf(steps)
    .map(([kind, count]) => `${formatNumber(count)} × ${kind}`)
    .join(', ')
}
