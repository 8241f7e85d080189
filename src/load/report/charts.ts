import { countFailures, failedShare } from '../failures.js'
import { sizeOf } from '../limit.js'
import type { Measurement } from '../saved-run.js'
import type { Curve } from './view.js'

export interface Line {
  label: string
  color: string
  dashed: boolean
  /** One for each of the chart's `sizes`. */
  values: (number | null)[]
  /** The size at which to mark the limit. */
  limit: number | null
}

export interface Chart {
  title: string
  kind: 'throughput' | 'latency' | 'failures'
  /** Whether the steps are offered rates, and not connections. */
  stepsRate: boolean
  sizes: number[]
  lines: Line[]
}

/** Apart in lightness as well as in hue, for readers who cannot tell red from green. */
const COLORS = ['#1f6feb', '#e8710a', '#6e7781', '#a23bb5', '#12957f', '#8a6d00']

/** Throughput, latency and any failures against the load. `runs` holds each run's name and its curves for one section. */
export function chartsOf(runs: { name: string; curves: Curve[] }[]): Chart[] {
  const servers = [...new Set(runs.flatMap(({ curves }) => curves.map((curve) => curve.name)))]
  const isBench = servers.length === 1 && servers[0] === ''
  const all = runs.flatMap(({ curves }) => curves.flatMap((curve) => curve.steps))
  const sizes = [...new Set(all.map(sizeOf))].sort((a, b) => a - b)
  const stepsRate = all.some((step) => step.offered !== undefined)

  const lines = (what: string, value: (step: Measurement) => number | undefined, faint = false): Line[] =>
    runs.flatMap(({ name, curves }, index) =>
      curves.map((curve) => ({
        label: [curve.name, name]
          .filter(Boolean)
          .concat(isBench ? what : [])
          .join(', '),
        color: COLORS[(isBench ? index : servers.indexOf(curve.name)) % COLORS.length],
        dashed: isBench ? faint : index > 0,
        values: sizes.map((size) => {
          const step = curve.steps.find((each) => sizeOf(each) === size)
          return (step && value(step)) ?? null
        }),
        limit: faint || !curve.limit ? null : sizeOf(curve.limit),
      })),
    )

  const throughput = lines('2xx a second', (step) => step.requestsPerSecond)
  const p99 = lines('p99', (step) => step.latency?.p99)
  const p50 = isBench ? lines('p50', (step) => step.latency?.p50, true) : []
  // Past twice the best answer, the line of what was offered would flatten all others.
  const ceiling = 2 * Math.max(...all.map((step) => step.requestsPerSecond))
  const values = sizes.map((size) => (size <= ceiling ? size : null))
  if (stepsRate) throughput.push({ label: 'offered', color: '#afb8c1', dashed: true, values, limit: null })
  const charts: Pick<Chart, 'title' | 'kind' | 'lines'>[] = [
    { title: 'Successful requests a second', kind: 'throughput', lines: throughput },
    { title: isBench ? 'Latency' : 'p99 latency', kind: 'latency', lines: [...p99, ...p50] },
  ]
  if (countFailures(...all) > 0) {
    charts.push({
      title: 'Failed requests',
      kind: 'failures',
      lines: lines('failed', (step) => 100 * failedShare(step)),
    })
  }
  return charts.map((chart) => ({ ...chart, stepsRate, sizes }))
}
