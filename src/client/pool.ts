import { type ConnectionOptions, createSecureContext } from 'node:tls'
import { HeddleError } from '../protocol/errors.js'
import type { Call, CallListener, Outgoing, Transport } from './call.js'
import { Connection } from './connection.js'
import { invalidOption, type PoolOptions } from './options.js'
import { SocketCall } from './socket-call.js'

/** How long a challenged connection waits for its client's answer, in milliseconds. */
const CHALLENGE_TIME = 4000

/** The connections to one origin. */
export class Pool {
  readonly origin: string
  readonly secure: boolean
  readonly host: string
  readonly port: number
  readonly tls: ConnectionOptions
  readonly #options: PoolOptions
  readonly #onEmpty: () => void
  readonly #all = new Set<Connection>()
  /** The newest is taken first: it is the least likely to have been closed, and the surplus can expire. */
  readonly #idle: Connection[] = []
  /** Idle in the middle of a sign-in, by client. */
  readonly #reserved = new Map<string, Connection>()
  readonly #waiting = new Set<SocketCall>()
  #hint = ''
  #idleLimit: number

  constructor(origin: string, options: PoolOptions, onEmpty: () => void) {
    const url = new URL(origin)
    this.origin = origin
    this.secure = url.protocol === 'https:'
    this.host = url.hostname.replace(/^\[|\]$/g, '')
    this.port = Number(url.port || (this.secure ? 443 : 80))
    this.tls = options.tls
    this.#options = options
    this.#onEmpty = onEmpty
    this.#idleLimit = options.keepAliveTimeout
  }

  acquire(call: SocketCall, signsIn: string | undefined): void {
    const idle = this.#takeReserved(signsIn) ?? this.#idle.pop()
    const { maxConnections } = this.#options
    if (idle) {
      idle.socket.ref()
      call.attach(idle)
    } else if (maxConnections === 0 || this.#all.size < maxConnections) this.#connect(call)
    else this.#waiting.add(call)
  }

  /** Moves `call` from a connection that turned out closed to a new one, ahead of those who wait. */
  replace(stale: Connection, call: SocketCall): void {
    this.#connect(call)
    stale.destroy()
  }

  /** Takes back a connection that is ready for another request. `hint` is the server's Keep-Alive field. */
  release(connection: Connection, hint: string): void {
    connection.call = undefined
    connection.reused = true
    if (hint !== this.#hint) this.#follow(hint)
    if (this.#waiting.size > 0) {
      this.#nextWaiting().attach(connection)
      return
    }
    connection.arm(this.#idleLimit)
    connection.socket.unref()
    this.#idle.push(connection)
  }

  /** Keeps a connection for the next step of one client's sign-in. */
  reserve(connection: Connection, client: string): void {
    this.#reserved.get(client)?.destroy()
    this.#reserved.set(client, connection)
    connection.reservedFor = client
    connection.call = undefined
    connection.reused = true
    connection.arm(CHALLENGE_TIME)
  }

  withdraw(call: SocketCall): void {
    this.#waiting.delete(call)
  }

  onClosed(connection: Connection): void {
    this.#all.delete(connection)
    this.#takeReserved(connection.reservedFor)
    const index = this.#idle.indexOf(connection)
    if (index !== -1) this.#idle.splice(index, 1)
    if (this.#waiting.size > 0 && this.#all.size < this.#options.maxConnections) this.#connect(this.#nextWaiting())
    if (this.#all.size === 0) this.#onEmpty()
  }

  /** Closes idle connections and aborts open calls. */
  destroy(error: Error): void {
    for (const call of this.#waiting) call.abort(error)
    for (const connection of this.#all) {
      connection.call?.abort(error)
      connection.destroy()
    }
  }

  #connect(call: SocketCall): void {
    let connection: Connection
    try {
      connection = new Connection(this)
    } catch (cause) {
      const message = `Cannot connect to ${this.origin}: ${(cause as Error).message}`
      queueMicrotask(() => call.abort(new HeddleError('HEDDLE_CONNECT_FAILED', message, { cause })))
      return
    }
    this.#all.add(connection)
    call.attach(connection)
  }

  #takeReserved(client: string | undefined): Connection | undefined {
    const connection = client === undefined ? undefined : this.#reserved.get(client)
    if (connection === undefined) return undefined
    this.#reserved.delete(client as string)
    connection.reservedFor = undefined
    return connection
  }

  #nextWaiting(): SocketCall {
    const [call] = this.#waiting
    this.#waiting.delete(call)
    return call
  }

  /** Lets go of idle connections a second before the server says it will. */
  #follow(hint: string): void {
    const own = this.#options.keepAliveTimeout
    const seconds = /timeout=(\d+)/i.exec(hint)?.[1]
    this.#hint = hint
    this.#idleLimit = seconds ? Math.min(own || Infinity, Math.max(Number(seconds) * 1000 - 1000, 500)) : own
  }
}

/** Runs calls on this thread, with one pool for each origin in use. */
export class SocketTransport implements Transport {
  readonly #options: PoolOptions
  readonly #pools = new Map<string, Pool>()

  constructor(options: PoolOptions) {
    this.#options = { ...options, tls: withContext(options.tls) }
  }

  start(request: Outgoing, listener: CallListener): Call {
    const pool = this.#pools.get(request.origin) ?? this.#addPool(request.origin)
    const call = new SocketCall(pool, request, listener)
    pool.acquire(call, request.signsIn)
    return call
  }

  destroy(error: Error): void {
    for (const pool of this.#pools.values()) pool.destroy(error)
  }

  #addPool(origin: string): Pool {
    const pool = new Pool(origin, this.#options, () => this.#pools.delete(origin))
    this.#pools.set(origin, pool)
    return pool
  }
}

/** Parses certificates and keys once, not for each connection, and finds bad ones before the first call. */
function withContext(tls: ConnectionOptions): ConnectionOptions {
  if (Object.keys(tls).length === 0 || tls.secureContext) return tls
  try {
    return { ...tls, secureContext: createSecureContext(tls) }
  } catch (error) {
    throw invalidOption(`The TLS options cannot be used: ${(error as Error).message}`)
  }
}
