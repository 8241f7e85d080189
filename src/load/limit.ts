import { formatCount, formatNumber } from './format.js'

export interface Point {
  connections: number
  offered?: number
  requestsPerSecond: number
}

/** Throughput within this share of another counts as level with it. */
export const LEVEL = 0.95

/** What a run steps up: the rate that it offers, or else its connections. */
export function sizeOf({ connections, offered }: Omit<Point, 'requestsPerSecond'>): number {
  return offered ?? connections
}

export function nameStep({ connections, offered }: Omit<Point, 'requestsPerSecond'>): string {
  return offered === undefined ? formatCount(connections, 'connection') : `${formatNumber(offered)} offered a second`
}

export function bestOf<Step extends Point>(steps: readonly Step[]): Step | undefined {
  return steps.toSorted((a, b) => b.requestsPerSecond - a.requestsPerSecond)[0]
}

/** The smallest step within 5% of the best throughput. Undefined if nothing succeeded. */
export function kneeOf<Step extends Point>(steps: readonly Step[]): Step | undefined {
  const best = bestOf(steps)?.requestsPerSecond
  if (!best) return undefined
  return steps.toSorted((a, b) => a.connections - b.connections).find((step) => step.requestsPerSecond >= best * LEVEL)
}

function stepsPast(knee: Point, steps: readonly Point[]): number {
  return steps.filter((step) => step.connections > knee.connections).length
}

export function keptUp(steps: readonly Point[], rate: number | null): boolean {
  return rate !== null && steps.some((step) => step.requestsPerSecond >= rate * LEVEL)
}

/** The knee, if a larger step shows that more connections gain nothing. A level that a fixed rate set is no limit. */
export function findLimit(steps: readonly Point[], rate: number | null = null): Point | null {
  const knee = kneeOf(steps)
  if (!knee || stepsPast(knee, steps) === 0 || keptUp(steps, rate)) return null
  return { connections: knee.connections, requestsPerSecond: knee.requestsPerSecond }
}

/** Whether doubling can stop. It takes two steps without a gain, since one may be noise. */
export function hasLevelledOff(steps: readonly Point[]): boolean {
  const knee = kneeOf(steps)
  return knee ? stepsPast(knee, steps) >= 2 : steps.length > 0
}
