// The acceptor as a whole: it takes connections up to their limit, keeps the clock, and drains.

import type { Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { HeddleError } from '../protocol/errors.js'
import type { Scheduler } from '../scheduler/scheduler.js'
import type { QueueSettings } from '../scheduler/settings.js'
import { Connection } from './connection.js'
import { AcceptorContext, type AcceptorEvents, type ConnectionLimits } from './context.js'
import { Listener, type ListenerSettings } from './listener.js'
import { CONNECTION_CLOSE, refusal, withField } from './refusal.js'
import { type Accepted, directIoWorks, socketOf } from './transport.js'

export interface AcceptorSettings extends ConnectionLimits, ListenerSettings {
  readonly maxConnections: number
  readonly portableIo: boolean
  readonly pools: readonly QueueSettings[]
}

/** Connections past the limit that may stay for a moment, to read their 503 before the close. */
const MAX_TURNED_AWAY = 32
const TURNED_AWAY_LINGER = 1000
const DRAIN_TICK = 20
const BACKLOG_TIME = 500

const TOO_MANY = new HeddleError(
  'HEDDLE_TOO_MANY_CONNECTIONS',
  'The server is at its limit of connections; try again shortly',
)

/** A timeout fires at most an eighth late. */
function tickFor(timeouts: number[], longest: number): number {
  return Math.max(5, Math.min(longest, ...timeouts.filter((timeout) => timeout > 0).map((timeout) => timeout / 8)))
}

export class Acceptor {
  readonly context: AcceptorContext
  readonly scheduler: Scheduler
  readonly connections: Set<Connection> = new Set()
  readonly listener: Listener
  private readonly settings: AcceptorSettings
  private readonly turnedAway = new Set<Socket>()
  private accepted = 0
  private readonly timers: NodeJS.Timeout[] = []

  constructor(settings: AcceptorSettings, events: AcceptorEvents) {
    this.settings = settings
    this.context = new AcceptorContext(settings, settings.pools, events)
    this.scheduler = this.context.scheduler
    this.listener = new Listener(settings)
  }

  /** Calls that come before the workers are ready wait in the queue. */
  async listen(onError: (error: Error) => void): Promise<void> {
    const { portableIo, maxConnections, pools, headTimeout, bodyTimeout, keepAliveTimeout } = this.settings
    const direct = !portableIo && !this.listener.secure && (await directIoWorks())
    await this.listener.listen(this.accept, direct, onError, maxConnections && maxConnections + MAX_TURNED_AWAY)
    // A program can have the listener moved to another host.
    if (this.timers.length > 0) return
    const callTimeouts = pools.flatMap((pool) => [pool.queueTimeout, pool.handlerTimeout])
    this.timers.push(
      setInterval(() => this.scheduler.checkDeadlines(), tickFor(callTimeouts, 200)),
      setInterval(this.sweep, tickFor([headTimeout, bodyTimeout, keepAliveTimeout], 1000)),
    )
  }

  get heldBytes(): number {
    let bytes = 0
    for (const connection of this.connections) bytes += connection.transport.heldBytes
    return bytes
  }

  /** From now on each response asks its client to close, which a worker cannot add. */
  askClientsToLeave(): void {
    this.context.closing = true
    for (const call of this.scheduler.calls.list()) this.scheduler.lender.recall(call)
  }

  /** Stops accepting. Resolves when only upgraded connections are left, or at `destroy`. */
  async drain(): Promise<void> {
    this.askClientsToLeave()
    this.context.draining = true
    await this.emptyBacklog()
    this.listener.stopAccepting()
    return this.sweepUntil((connection) => connection.upgraded)
  }

  /** After `drain`: resolves when no connection is left. */
  closed(): Promise<void> {
    return this.sweepUntil(() => false)
  }

  destroy(): void {
    for (const timer of this.timers) clearInterval(timer)
    for (const connection of this.connections) connection.destroy()
    for (const socket of this.turnedAway) socket.destroy()
    this.listener.destroy()
    this.scheduler.close()
  }

  /** Closing the port resets the connections that the kernel has completed, and libuv accepts one in each turn. */
  private async emptyBacklog(): Promise<void> {
    const until = performance.now() + BACKLOG_TIME
    for (let before = -1; before !== this.accepted && performance.now() < until; ) {
      before = this.accepted
      // Twice, so that a whole turn lies between.
      await nextTurn()
      await nextTurn()
    }
  }

  private async sweepUntil(mayStay: (connection: Connection) => boolean): Promise<void> {
    while (![...this.connections].every(mayStay)) {
      this.sweep()
      await new Promise((resolve) => setTimeout(resolve, DRAIN_TICK))
    }
  }

  private readonly sweep = (): void => {
    if (this.connections.size === 0) return
    const now = this.scheduler.beginTurn()
    for (const connection of this.connections) connection.sweep(now)
  }

  private readonly accept = (accepted: Accepted): void => {
    const { maxConnections } = this.settings
    if (maxConnections > 0 && this.connections.size >= maxConnections) {
      this.turnAway(socketOf(accepted))
      return
    }
    this.accepted++
    this.connections.add(new Connection(accepted, this.context, this.forget))
    this.scheduler.noteAccept()
  }

  private readonly forget = (connection: Connection): void => void this.connections.delete(connection)

  private turnAway(socket: Socket): void {
    this.context.events.rejected(TOO_MANY)
    const response = refusal(TOO_MANY, true)
    socket.on('error', () => {})
    socket.end(withField(response, 0, response.length, CONNECTION_CLOSE)).resume()
    const timer = setTimeout(() => socket.destroy(), TURNED_AWAY_LINGER)
    socket.once('close', () => {
      clearTimeout(timer)
      this.turnedAway.delete(socket)
    })
    this.turnedAway.add(socket)
    if (this.turnedAway.size > MAX_TURNED_AWAY) {
      const [oldest] = this.turnedAway
      this.turnedAway.delete(oldest)
      oldest.destroy()
    }
  }
}
