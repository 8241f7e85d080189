import type { Measurement } from '../saved-run.js'
import type { Curve } from './view.js'

export interface Line {
  label: string
  color: string
  dashed: boolean
  /** One for each of the chart's `connections`. */
  values: (number | null)[]
  /** The connections at which to mark the limit. */
  limit: number | null
}

export interface Chart {
  title: string
  kind: 'throughput' | 'latency'
  connections: number[]
  lines: Line[]
}

/** Apart in lightness as well as in hue, for readers who cannot tell red from green. */
const COLORS = ['#1f6feb', '#e8710a', '#6e7781', '#a23bb5', '#12957f', '#8a6d00']

/** Throughput and latency against concurrency. `runs` holds each run's name and its curves for one section. */
export function chartsOf(runs: { name: string; curves: Curve[] }[]): Chart[] {
  const servers = [...new Set(runs.flatMap(({ curves }) => curves.map((curve) => curve.name)))]
  const isBench = servers.length === 1 && servers[0] === ''
  const counts = runs.flatMap(({ curves }) => curves.flatMap(({ steps }) => steps.map((step) => step.connections)))
  const connections = [...new Set(counts)].sort((a, b) => a - b)

  const lines = (what: string, value: (step: Measurement) => number | undefined, faint = false): Line[] =>
    runs.flatMap(({ name, curves }, index) =>
      curves.map((curve) => ({
        label: [curve.name, name]
          .filter(Boolean)
          .concat(isBench ? what : [])
          .join(', '),
        color: COLORS[(isBench ? index : servers.indexOf(curve.name)) % COLORS.length],
        dashed: isBench ? faint : index > 0,
        values: connections.map((count) => {
          const step = curve.steps.find((each) => each.connections === count)
          return (step && value(step)) ?? null
        }),
        limit: faint ? null : (curve.limit?.connections ?? null),
      })),
    )

  const throughput = lines('2xx a second', (step) => step.requestsPerSecond)
  const p99 = lines('p99', (step) => step.latency?.p99)
  const p50 = isBench ? lines('p50', (step) => step.latency?.p50, true) : []
  return [
    { title: 'Successful requests a second', kind: 'throughput', connections, lines: throughput },
    { title: isBench ? 'Latency' : 'p99 latency', kind: 'latency', connections, lines: [...p99, ...p50] },
  ]
}
