import type { PoolView } from './monitor.js'
import { OTHER_ROUTE } from './routes.js'

const MOST_LABELS = 64
const LONGEST_LABEL = 200

/**
 * Heavy routes are named after clients' paths, and Prometheus keeps every series that it has ever seen. So only a
 * pool's first few get a label of their own, for the life of the process.
 */
export class HeavyLabels {
  readonly #given = new Map<string, Set<string>>()

  /** Seconds for each request, by label. `other` has the highest of its routes. */
  costs({ name, heavyRoutes }: PoolView): [string, number][] {
    const given = this.#given.get(name) ?? new Set()
    this.#given.set(name, given)
    const costs = new Map<string, number>()
    for (const { route, cost } of heavyRoutes) {
      if (given.size < MOST_LABELS && route.length <= LONGEST_LABEL) given.add(route)
      const label = given.has(route) ? route : OTHER_ROUTE
      costs.set(label, Math.max(cost / 1000, costs.get(label) ?? 0))
    }
    return [...costs]
  }
}
