import type { Server } from 'node:http'
import { type AddressInfo, isIPv6, Server as NetServer } from 'node:net'
import type { WorkerContext } from '../runtime/app.js'
import { isHttpServer, isRecord } from './shape.js'

export interface ListenGuard {
  /** The HTTP servers that called `listen` while the app was loading. */
  readonly servers: readonly Server[]
  /** Logs each skipped `listen`, past and future. Until then a failed load has the only word. */
  startWarning(): void
}

/**
 * Keeps the app's HTTP servers from binding: every worker runs the same `listen`, so the second would fail, and the
 * first would serve clients behind the acceptor's back. The guard stays, since apps often listen only once their
 * database is connected. Port 0 cannot collide and is left alone, as are servers of other protocols.
 */
export function guardListen(context: WorkerContext): ListenGuard {
  const servers: Server[] = []
  const skipped: unknown[] = []
  let loading = true

  const listen = NetServer.prototype.listen
  NetServer.prototype.listen = function guardedListen(this: NetServer, ...args: unknown[]): NetServer {
    if (!isHttpServer(this)) return Reflect.apply(listen, this, args)
    if (loading) servers.push(this)
    const [first] = args
    const place = isRecord(first) ? (first.path ?? first.port) : first
    if (place === 0 || place === '0') return Reflect.apply(listen, this, args)

    if (loading) skipped.push(place)
    else warn(place)
    const callback = args.at(-1)
    if (typeof callback === 'function') this.once('listening', callback as () => void)
    return actAsListening(this, context)
  }

  return {
    servers,
    startWarning(): void {
      loading = false
      for (const place of new Set(skipped)) warn(place)
    },
  }
}

function warn(place: unknown): void {
  console.warn(`Skipped the app's listen(${place ?? ''}): Heddle listens, and serves only the default export.`)
}

/** Start-up code that waits for 'listening' or prints the address goes on as usual, with the acceptor's address. */
function actAsListening(server: Server, { localAddress, localPort }: WorkerContext): Server {
  const address: AddressInfo = {
    address: localAddress,
    family: isIPv6(localAddress) ? 'IPv6' : 'IPv4',
    port: localPort,
  }
  const close = server.close
  let listening = true
  Object.defineProperty(server, 'listening', { configurable: true, get: () => listening })
  server.address = () => (listening ? address : null)
  server.close = (callback) => {
    if (!listening) return close.call(server, callback)
    listening = false
    // Given the callback, Node would report that the server is not running.
    if (callback) server.once('close', callback)
    return close.call(server)
  }
  process.nextTick(() => server.emit('listening'))
  return server
}
