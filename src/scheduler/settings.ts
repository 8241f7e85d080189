// What the scheduler is given.

import type { HeddleError } from '../protocol/errors.js'
import type { StickySettings } from './affinity.js'
import type { Call } from './call.js'
import type { HeavyRouteSettings, RouteCost } from './route-costs.js'

/** Milliseconds; 0 turns a limit off. */
export interface QueueSettings {
  readonly name: string
  readonly prefixes: readonly string[]
  readonly maxQueue: number
  readonly queueTimeout: number
  readonly handlerTimeout: number
  readonly heavyRoutes: HeavyRouteSettings
  readonly sticky: StickySettings | undefined
}

export interface SchedulerEvents {
  rejected(error: HeddleError): void
  handlerTimedOut(call: Call): void
  /** A route has been found to be heavy, or light again. */
  routeChanged(pool: string, route: RouteCost, heavy: boolean): void
}
