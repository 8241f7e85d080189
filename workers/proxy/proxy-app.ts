import type { WorkerTask } from '../../src/channel/worker-memory.js'
import { resolveOptions } from '../../src/client/options.js'
import { SocketTransport } from '../../src/client/pool.js'
import { type SyncCall, SyncTransport } from '../../src/client/sync/sync-call.js'
import type { Route } from '../../src/proxy/forward.js'
import { Relay } from '../../src/proxy/relay.js'
import { Upstreams } from '../../src/proxy/upstreams.js'
import type { App, Call } from '../runtime/app.js'

/** A tunnel may never end, and a drain closes it from the event loop. So it lets the loop turn this often, in ms. */
const TUNNEL_TURN = 100

/** The app of `heddle proxy`. Both modes run the same relay; they differ in where its sockets are and who waits. */
export function proxyApp(upstreams: string[], task: WorkerTask): App {
  const { mode, preserveHost, rewriteRedirects } = task
  // The wait for the upstream's head is the handler's time, which the acceptor limits.
  const settings = resolveOptions({ headTimeout: 0, bodyTimeout: task.bodyTimeout })
  const route: Route = {
    upstreams: new Upstreams(upstreams),
    transport: mode === 'blocking' ? new SyncTransport(settings) : new SocketTransport(settings),
    timeouts: settings,
    preserveHost,
    rewriteRedirects,
  }
  if (mode === 'blocking') return { shape: 'servlet', handle: (call) => relayBlocking(route, call) }
  return { shape: 'fetch', handle: (call) => new Relay(call).start(route) }
}

function relayBlocking(route: Route, call: Call): void {
  const relay = new Relay(call)
  if (relay.start(route)) hold(relay, call)
}

/** Holds the thread until the call is over, as a servlet on `callSync` does. */
function hold(relay: Relay, call: Call): void {
  const yieldAt = performance.now() + TUNNEL_TURN
  for (;;) {
    const upstream = relay.forward.call as SyncCall
    if (upstream.closed && relay.answered) return
    if (upstream.head?.status === 101 && performance.now() > yieldAt) {
      setImmediate(hold, relay, call)
      return
    }
    if (upstream.closed || (call.backedUp && !upstream.uploading)) call.block()
    else {
      upstream.wait(call.backedUp)
      call.poll()
    }
  }
}
