import type { Acceptor } from '../acceptor/acceptor.js'
import type { ServerView } from '../admin/monitor.js'
import type { Pool } from '../pool/pool.js'

/** A live view of a server. `pools` fills once it listens, in the order of the acceptor's lanes. */
export function viewOf(acceptor: Acceptor, pools: readonly Pool[], serving: () => boolean): ServerView {
  const { dispatcher } = acceptor
  return {
    get ready() {
      return serving() && pools.every((pool) => pool.ready)
    },
    get traffic() {
      return { ...dispatcher.traffic, connectionsOpen: dispatcher.connections.size, heldBytes: acceptor.heldBytes }
    },
    get pools() {
      dispatcher.reap()
      return pools.map(({ mode, ready, workers }, index) => {
        const lane = dispatcher.lanes[index]
        return { name: lane.limits.name, mode, ready, workers, queueLength: lane.waiting, callsInFlight: lane.running }
      })
    },
    openCalls() {
      dispatcher.reap()
      return dispatcher.openCalls()
    },
  }
}
