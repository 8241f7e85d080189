import { resolveOptions } from '../../src/client/options.js'
import { SocketTransport } from '../../src/client/pool.js'
import { type SyncCall, SyncTransport } from '../../src/client/sync/sync-call.js'
import type { Mode } from '../../src/config/settings.js'
import type { Route } from '../../src/proxy/forward.js'
import { Relay } from '../../src/proxy/relay.js'
import { Upstreams } from '../../src/proxy/upstreams.js'
import type { App, Exchange, WorkerContext } from '../runtime/app.js'

/** A tunnel may never end, and a drain closes it from the event loop. So it lets the loop turn this often, in ms. */
const TUNNEL_TURN = 100

/** The app of `heddle proxy`. Both modes run the same relay; they differ in where its sockets are and who waits. */
export function proxyApp(upstreams: string[], mode: Mode, context: WorkerContext): App {
  // The wait for the upstream's head is the handler's time, which the acceptor limits.
  const settings = resolveOptions({ headTimeout: 0, bodyTimeout: context.bodyTimeout })
  const route: Route = {
    upstreams: new Upstreams(upstreams),
    transport: mode === 'blocking' ? new SyncTransport(settings) : new SocketTransport(settings),
    timeouts: settings,
    preserveHost: false,
  }
  if (mode === 'blocking') return { shape: 'servlet', handle: (exchange) => relayBlocking(route, exchange) }
  return { shape: 'fetch', handle: (exchange) => new Relay(exchange).start(route) }
}

function relayBlocking(route: Route, exchange: Exchange): void {
  const relay = new Relay(exchange)
  if (relay.start(route)) hold(relay, exchange)
}

/** Holds the thread until the call is over, as a servlet on `callSync` does. */
function hold(relay: Relay, exchange: Exchange): void {
  const yieldAt = performance.now() + TUNNEL_TURN
  for (;;) {
    const call = relay.forward.call as SyncCall
    if (call.closed && relay.answered) return
    if (call.head?.status === 101 && performance.now() > yieldAt) {
      setImmediate(hold, relay, exchange)
      return
    }
    if (call.closed || (exchange.backedUp && !call.uploading)) exchange.block()
    else {
      call.wait(exchange.backedUp)
      exchange.poll()
    }
  }
}
