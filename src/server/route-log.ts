import type { Logger } from 'pino'
import type { SchedulerEvents } from '../scheduler/settings.js'

/** Clients choose the paths, so they must not be able to fill the log. */
const LINES_A_MINUTE = 32

/** Logs each route that turns heavy, or light again. */
export function routeLog(log: Logger): SchedulerEvents['routeChanged'] {
  let minute = 0
  let lines = 0
  return (pool, { route, cost }, heavy) => {
    const now = Math.floor(performance.now() / 60_000)
    lines = now === minute ? lines + 1 : 1
    minute = now
    if (lines > LINES_A_MINUTE) return
    const message = heavy ? 'heavy route: it now runs apart from light requests' : 'route is no longer heavy'
    log.info({ pool, route, costMs: Math.round(cost * 10) / 10 }, message)
  }
}
