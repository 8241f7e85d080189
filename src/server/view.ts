import type { Acceptor } from '../acceptor/acceptor.js'
import type { ServerView } from '../admin/monitor.js'
import type { Pool } from '../pool/pool.js'

const ROUTES_SHOWN = 32

/** A live view of a server. `pools` fills once it listens, in the order of the scheduler's. */
export function viewOf(acceptor: Acceptor, pools: readonly Pool[], serving: () => boolean): ServerView {
  const { context, scheduler } = acceptor
  return {
    get ready() {
      return serving() && pools.every((pool) => pool.ready)
    },
    get traffic() {
      scheduler.catchUp()
      return { ...context.traffic, connectionsOpen: acceptor.connections.size, heldBytes: acceptor.heldBytes }
    },
    get pools() {
      scheduler.catchUp()
      return pools.map(({ mode, ready, workers }, index) => {
        const queue = scheduler.pools[index]
        return {
          name: queue.settings.name,
          mode,
          ready,
          workers,
          queueLength: queue.waiting,
          callsInFlight: mode === 'blocking' ? workers.reduce((sum, each) => sum + each.openCalls, 0) : queue.running,
          heavyRoutes: queue.routes.list(scheduler.now).slice(0, ROUTES_SHOWN),
        }
      })
    },
    settled: () => scheduler.settled(),
    openCalls() {
      scheduler.catchUp()
      return scheduler.calls.list()
    },
  }
}
