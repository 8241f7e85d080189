// Which of a pool's routes are heavy: their calls hold the event loop for long at a stretch.
//
// A worker knows for free that its loop stalled while a call was open, but a bystander or a long poll knows as much. So
// that only makes a route a suspect. Its next few calls are traced, which is exact and dear, and only such samples
// count. A route that keeps proving innocent is traced ever more seldom. While no route is heavy or suspect, a call
// costs nothing here.

import { HEAVY, TIMED, TRACED } from '../channel/call-queue.js'
import { LONG_HOLD, SUSPECT } from '../channel/frames.js'
import type { Call } from './call.js'
import { foldedPath, type Patterns, routeName } from './route-name.js'

// Milliseconds.
/** A heavy route turns light only well below the limit, so that one near it does not go back and forth. */
const LIGHT_AGAIN = LONG_HOLD / 2
/** No sample counts as more, and two cheap ones are assumed at the start: one pause makes no route heavy. */
const LARGEST_SAMPLE = 2.5 * LONG_HOLD
const ASSUMED_SAMPLES = 2
const WINDOW = 16
const FIRST_REST = 100
const LONGEST_REST = 8000
/** A heavy route is sampled at least this often, to see it turn light and to keep its cost true. */
const HEAVY_REST = 1000
const FORGET_AFTER = 10 * 60_000
const SWEEP_EVERY = 30_000

const SAMPLES_ASKED = 4
export const MAX_HEAVY = 256
export const MAX_OTHERS = 1024
const MAX_WARM_WORKERS = 256

export interface HeavyRouteSettings {
  readonly learn: boolean
  /** Routes that are heavy whatever they cost. */
  readonly named: Patterns | undefined
  /** Other patterns that a route may be known by. */
  readonly known: Patterns | undefined
}

export interface RouteCost {
  /** Such as `GET /users/:id`. */
  readonly route: string
  /** Milliseconds of the event loop for each call. */
  readonly cost: number
  /** Calls that were kept apart. */
  readonly requests: number
}

class Route implements RouteCost {
  readonly route: string
  readonly named: boolean
  heavy = false
  cost = LARGEST_SAMPLE
  requests = 0
  /** The mean of its calls' longest holds. */
  hold = 0
  samples = 0
  /** Its calls outlast their first turn, so only tracing can time them. */
  awaits = false
  /** How many of its next calls are to be sampled. */
  due = 0
  rest = FIRST_REST
  restUntil = 0
  usedAt: number
  /** Workers that have run it. A worker's first call of a route loads and compiles code, and says nothing. */
  readonly warm = new Set<number>()

  constructor(route: string, named: boolean, now: number) {
    this.route = route
    this.named = named
    this.usedAt = now
  }
}

export class RouteCosts {
  private readonly settings: HeavyRouteSettings
  private readonly onChange: (route: RouteCost, heavy: boolean) => void
  /** Apart, so that a flood of invented paths cannot push a heavy route out. */
  private readonly heavy = new Map<string, Route>()
  private readonly others = new Map<string, Route>()
  private dueRoutes = 0
  private sweptAt = 0

  constructor(settings: HeavyRouteSettings, onChange: (route: RouteCost, heavy: boolean) => void) {
    this.settings = settings
    this.onChange = onChange
  }

  get size(): number {
    return this.heavy.size + this.others.size
  }

  /** The heavy routes, those that have taken the most time first. */
  list(now: number): RouteCost[] {
    this.sweep(now)
    return [...this.heavy.values()]
      .map(({ route, cost, requests }) => ({ route, cost, requests }))
      .sort((a, b) => b.cost * b.requests - a.cost * a.requests)
  }

  /** Marks a new call as heavy, or as one to be sampled. */
  classify(call: Call, now: number): void {
    if (this.heavy.size === 0 && this.dueRoutes === 0 && this.settings.named === undefined) return
    this.sweep(now)
    const route = this.find(call.method, call.target, false, now)
    if (route === undefined) return
    route.usedAt = now
    if (route.heavy) {
      route.requests++
      call.flags |= HEAVY
      call.cost = route.cost
      if (now >= route.restUntil) this.askAfterRest(route, 1, HEAVY_REST, now)
    }
    if (route.due === 0) return
    this.ask(route, route.due - 1)
    call.flags |= route.awaits ? TRACED : TIMED
  }

  /** Takes a worker's word on a call: its longest hold of the event loop and all its time there, or `SUSPECT`. */
  report(workerId: number, method: string, target: string, hold: number, total: number, now: number): void {
    this.sweep(now)
    const route = this.find(method, target, this.settings.learn && (hold === SUSPECT || hold >= LONG_HOLD), now)
    if (route === undefined) return
    const cold = !route.warm.has(workerId)
    if (route.warm.size >= MAX_WARM_WORKERS) route.warm.clear()
    route.warm.add(workerId)
    if (hold === SUSPECT) {
      route.awaits = true
      if (!route.heavy && now >= route.restUntil) this.askAfterRest(route, SAMPLES_ASKED, LONGEST_REST, now)
      return
    }
    if (!cold || hold < LONG_HOLD) this.sample(route, hold, total)
    if (!route.named && (route.heavy ? hold < LIGHT_AGAIN : hold >= LONG_HOLD)) {
      route.rest = FIRST_REST
      this.ask(route, SAMPLES_ASKED)
    }
  }

  private sample(route: Route, hold: number, total: number): void {
    route.samples++
    route.hold += (Math.min(hold, LARGEST_SAMPLE) - route.hold) / Math.min(WINDOW, route.samples + ASSUMED_SAMPLES)
    // Faster than the hold, since the pace of admission hangs on it.
    route.cost += (total - route.cost) / Math.min(WINDOW / 4, route.samples)
    const heavy = route.named || route.hold >= (route.heavy ? LIGHT_AGAIN : LONG_HOLD)
    if (heavy === route.heavy) return
    ;(route.heavy ? this.heavy : this.others).delete(route.route)
    this.keep(route, heavy)
    this.onChange(route, heavy)
  }

  private find(method: string, target: string, create: boolean, now: number): Route | undefined {
    const { named, known } = this.settings
    const pattern = named?.find(target)
    const name = routeName(method, pattern ?? known?.find(target) ?? foldedPath(target))
    const found = this.heavy.get(name) ?? this.others.get(name)
    if (found !== undefined || (!create && pattern === undefined)) return found
    // A copy, or the name would keep the whole target that it is a slice of.
    const route = new Route(Buffer.from(name).toString(), pattern !== undefined, now)
    this.keep(route, route.named)
    return route
  }

  private keep(route: Route, heavy: boolean): void {
    const table = heavy ? this.heavy : this.others
    if (table.size >= (heavy ? MAX_HEAVY : MAX_OTHERS)) {
      const all = table.values()
      const first = all.next().value as Route
      this.drop(
        heavy ? [...all].reduce((stalest, next) => (next.usedAt < stalest.usedAt ? next : stalest), first) : first,
      )
    }
    route.heavy = heavy
    table.set(route.route, route)
  }

  private drop(route: Route): void {
    this.ask(route, 0)
    ;(route.heavy ? this.heavy : this.others).delete(route.route)
  }

  private ask(route: Route, samples: number): void {
    this.dueRoutes += Math.sign(samples) - Math.sign(route.due)
    route.due = samples
  }

  private askAfterRest(route: Route, samples: number, longestRest: number, now: number): void {
    this.ask(route, Math.max(route.due, samples))
    route.rest = Math.min(2 * route.rest, longestRest)
    route.restUntil = now + route.rest
  }

  private sweep(now: number): void {
    if (now - this.sweptAt < SWEEP_EVERY) return
    this.sweptAt = now
    for (const table of [this.heavy, this.others]) {
      for (const route of table.values()) if (now - route.usedAt >= FORGET_AFTER) this.drop(route)
    }
  }
}
