import type { Server } from 'node:http'
import { Server as NetServer } from 'node:net'
import { setImmediate } from 'node:timers'
import type { LocalAddress, Place } from '../../src/channel/questions.js'
import { actAsListening, addressInfo, announce } from './listening.js'
import { isHttpServer, isRecord } from './shape.js'

/** One `listen` of one of the app's HTTP servers. */
export interface Listen {
  readonly server: Server
  /** Undefined for a descriptor or a handle. */
  readonly place: Place | undefined
  /** Resolves when the server's 'listening' listeners have finished. */
  readonly announced: Promise<void>
}

export interface ListenObserver {
  /** Called before the server is told anything. True keeps even port 0 from being bound. */
  onListen(listen: Listen): boolean
  /** For a server that bound nothing. It emits 'close' after `finish`. */
  onClose(server: Server, finish: () => void): void
  /** True keeps an HTTP/2 server from binding. */
  onHttp2(): boolean
  /** While true, 'listening' waits a turn, in which the address may become known. */
  readonly undecided: boolean
}

/**
 * Keeps the app's HTTP servers from binding: every worker runs the same `listen`, so the second would fail, and the
 * first would serve clients behind the acceptor's back. The guard stays, since apps often listen only once their
 * database is connected. Port 0 cannot collide and is left alone, as are servers of other protocols.
 */
export function guardListen(address: LocalAddress, observer?: ListenObserver): void {
  const listen = NetServer.prototype.listen
  NetServer.prototype.listen = function guardedListen(this: NetServer, ...args: unknown[]): NetServer {
    if (/^Http2(?:Secure)?Server$/.test(this.constructor.name) && observer?.onHttp2()) return this
    if (!isHttpServer(this)) return Reflect.apply(listen, this, args)
    const place = placeOf(args)
    let begin!: (done?: Promise<void>) => void
    const announced = new Promise<void>((resolve) => {
      begin = resolve
    })
    if (!observer?.onListen({ server: this, place, announced }) && isAnyPort(place)) {
      return Reflect.apply(listen, this, args).once('listening', () => begin())
    }

    const callback = args.at(-1)
    if (typeof callback === 'function') this.once('listening', callback as () => void)
    const path = place && 'path' in place ? place.path : undefined
    actAsListening(
      this,
      () => (path !== undefined && address.localPort === 0 ? path : addressInfo(address)),
      (finish) => (observer ? observer.onClose(this, finish) : finish()),
    )
    const later = observer?.undecided ? setImmediate : process.nextTick
    later(() => begin(announce(this)))
    return this
  }
}

export function isAnyPort(place: Place | undefined): boolean {
  return place !== undefined && 'port' in place && place.port === 0
}

/** Reads the arguments as Node does: text that is no number is a path, and no port is any port. */
function placeOf([first, second]: unknown[]): Place | undefined {
  const options = typeof first === 'object' && isRecord(first) ? first : undefined
  if (options && !('port' in options || 'path' in options)) return undefined
  const where = options ? (options.port ?? options.path) : first
  if (typeof where === 'string' && Number.isNaN(Number(where))) return { path: where }
  const port = typeof where === 'function' ? 0 : Number(where ?? 0)
  if (!Number.isInteger(port) || port < 0 || port > 65535) {
    const message = `options.port should be >= 0 and < 65536. Received ${String(where)}.`
    throw Object.assign(new RangeError(message), { code: 'ERR_SOCKET_BAD_PORT' })
  }
  const host = options ? options.host : second
  return { port, host: typeof host === 'string' && host !== '' ? host : undefined }
}
