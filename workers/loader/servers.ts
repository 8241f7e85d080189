// Of the HTTP servers that an entry file starts, which one is served, and from when.
//
// An entry that exports an app is served by that export, and its `listen` calls are only skipped. A program is served
// by the server that asks for Heddle's port; failing that by the first that names a port; failing that by the first.

import type { Server } from 'node:http'
import { clearTimeout, setTimeout } from 'node:timers'
import type { LocalAddress, Place } from '../../src/channel/questions.js'
import { HeddleError } from '../../src/protocol/errors.js'
import { whenIdle } from '../program/event-loop.js'
import type { Host } from '../program/host.js'
import { guardListen, isAnyPort, type Listen, type ListenObserver } from './listen-guard.js'

/** How long a program that listens may keep a worker from serving, for start-up work that might never end. */
const PATIENCE = 5000
/** After this long without a `listen`, the log says what the start is waiting for. */
const QUIET_WAIT = 3000

// A server's claim to be served, from the weakest.
const NONE = 0
const ON_ANY_PORT = 1
const ELSEWHERE = 2
const ON_OUR_PORT = 3

export class Servers implements ListenObserver {
  /** Called when a program starts a server that has a better claim than the one being served. */
  onSwitch: ((server: Server) => void) | undefined
  /** The program has closed the server that is being served, so it is on its way out. */
  closedItself = false
  private readonly host: Host
  private readonly address: LocalAddress
  private listens: Listen[] = []
  private kind: 'program' | 'app' | undefined
  private chosen: Listen | undefined
  private serving = false
  private drained = false
  private finishClose: (() => void) | undefined
  private placed: boolean
  private failure: unknown
  private onChange: (() => void) | undefined

  /** `placed` says that `address` is where the acceptor listens, and not only its default. */
  constructor(host: Host, address: LocalAddress, placed: boolean) {
    this.host = host
    this.address = address
    this.placed = placed
    guardListen(address, this)
  }

  get undecided(): boolean {
    return this.kind === undefined && !this.placed
  }

  onListen(listen: Listen): boolean {
    if (!this.serving) this.listens.push(listen)
    if (this.kind !== 'program') {
      if (this.serving) this.warnOfSkipped(listen)
      return false
    }
    const first = this.chosen === undefined
    this.consider(listen)
    if (this.serving && listen === this.chosen) void listen.announced.then(() => this.onSwitch?.(listen.server))
    else if (this.serving) this.warnOfSkipped(listen)
    return first && !this.host.launch.portGiven
  }

  onClose(server: Server, finish: () => void): void {
    if (this.serving && !this.drained && server === this.chosen?.server) {
      this.closedItself = true
      this.finishClose = finish
      this.host.retire('the program has closed its HTTP server')
      return
    }
    if (!this.serving) {
      // It only tried whether the port is free.
      this.listens = this.listens.filter((listen) => listen.server !== server)
      this.chosen = undefined
      if (this.kind === 'program') for (const listen of this.listens) this.consider(listen)
      this.changed()
    }
    finish()
  }

  /** No request is open any more. */
  onDrained(): void {
    this.drained = true
    this.finishClose?.()
  }

  onHttp2(): boolean {
    if (this.kind !== 'program' || this.chosen !== undefined) return false
    const message = 'The program serves HTTP/2, and Heddle only HTTP/1. Use node:http, and end HTTP/2 at a proxy.'
    this.failure = new HeddleError('HEDDLE_APP_FAILED', message)
    this.changed()
    return true
  }

  /** The server, if any, that was started around `listener`. It, not the listener, has the 'upgrade' listeners. */
  around(listener: unknown): Server | undefined {
    return this.listens.find(({ server }) => server.listeners('request').some((each) => each === listener))?.server
  }

  takeAsApp(): void {
    this.kind = 'app'
    this.place(undefined)
    this.startServing()
  }

  takeAsProgram(): void {
    if (this.kind === 'program') return
    this.kind = 'program'
    for (const listen of this.listens) this.consider(listen)
  }

  /**
   * Gives a program's server once it can answer; undefined if the program ends without one.
   * `evaluated` settles when its entry file has run to the end, and `readsPort` says that it looks at `PORT`.
   */
  async ready(evaluated: Promise<unknown>, readsPort: boolean): Promise<Server | undefined> {
    const failed = evaluated.then(() => new Promise<never>(() => {}))
    if (!(await Promise.race([this.firstListen(), failed]))) return undefined
    const { startTimeout } = this.host.launch
    const startedUp = async (): Promise<void> => {
      if (readsPort && this.host.launch.portGiven)
        await this.until(() => [NONE, ON_OUR_PORT].includes(this.rank(this.chosen)))
      await Promise.all([evaluated, this.chosen?.announced])
    }
    await Promise.race([within(Math.min(PATIENCE, startTimeout / 4 || PATIENCE), startedUp()), failed])
    await Promise.race([this.until(() => this.chosen === undefined || this.canAnswer(this.chosen)), failed])
    if (this.chosen === undefined) return this.ready(evaluated, readsPort)
    const { server } = this.chosen
    this.checkTls(server)
    this.startServing()
    return server
  }

  private async firstListen(): Promise<boolean> {
    const message = `${process.argv[1]} exports no app, so Heddle is waiting for its HTTP server to listen`
    const timer = setTimeout(() => this.host.warn(message), QUIET_WAIT).unref()
    let stop!: () => void
    const ended = new Promise<boolean>((resolve) => {
      stop = whenIdle(() => resolve(false))
    })
    try {
      return await Promise.race([this.until(() => this.chosen !== undefined).then(() => true), ended])
    } finally {
      clearTimeout(timer)
      stop()
    }
  }

  private async until(done: () => boolean): Promise<void> {
    while (this.failure === undefined && !done()) {
      const { onChange: earlier } = this
      await new Promise<void>((resolve) => {
        this.onChange = () => {
          earlier?.()
          resolve()
        }
      })
    }
    if (this.failure !== undefined) throw this.failure
  }

  private changed(): void {
    const { onChange } = this
    this.onChange = undefined
    onChange?.()
  }

  private canAnswer({ server }: Listen): boolean {
    if (server.listenerCount('request') + server.listenerCount('upgrade') > 0) return true
    server.once('newListener', () => this.changed())
    return false
  }

  private consider(listen: Listen): void {
    if (this.chosen === undefined) {
      try {
        this.place(listen.place)
      } catch (error) {
        // Not for the program to catch: it is Heddle that cannot listen.
        this.failure = error
      }
    }
    if (this.rank(listen) > this.rank(this.chosen)) this.chosen = listen
    this.changed()
  }

  private rank(listen: Listen | undefined): number {
    if (listen === undefined) return NONE
    // With no port configured, the first server has decided where Heddle listens.
    if (!this.host.launch.portGiven) return ON_OUR_PORT
    const { place } = listen
    if (isAnyPort(place)) return ON_ANY_PORT
    return place !== undefined && 'port' in place && place.port === this.address.localPort ? ON_OUR_PORT : ELSEWHERE
  }

  private place(place: Place | undefined): void {
    if (!this.placed) this.host.settle(this.host.ask('listen', { place }))
    this.placed = true
  }

  private checkTls(server: Server): void {
    if ('setSecureContext' in server && !this.host.secure) {
      throw new HeddleError(
        'HEDDLE_APP_FAILED',
        'The program serves HTTPS, but it is Heddle that holds the connections. Give it the certificate with --tls-cert and --tls-key.',
      )
    }
  }

  /** Warnings wait until here, so that a failed load has the only word. */
  private startServing(): void {
    this.host.settle(this.host.ask('serving', { place: this.chosen?.place }))
    this.serving = true
    const distinct = new Map(this.listens.map((listen) => [nameOf(listen.place), listen]))
    for (const listen of distinct.values()) this.warnOfSkipped(listen)
  }

  private warnOfSkipped({ place }: Listen): void {
    // Fastify listens once more for each further address of localhost.
    if (
      isAnyPort(place) ||
      (this.chosen && [nameOf(this.chosen.place), this.address.localPort].includes(nameOf(place)))
    )
      return
    const served = this.chosen ? `the one on ${nameOf(this.chosen.place)}; --port picks another` : 'the default export'
    console.warn(`Skipped the app's listen(${nameOf(place)}): Heddle listens, and serves only ${served}.`)
  }
}

function nameOf(place: Place | undefined): string | number {
  if (place === undefined) return ''
  return 'path' in place ? place.path : place.port
}

async function within(time: number, work: Promise<void>): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  const over = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, time)
  })
  await Promise.race([work, over]).finally(() => clearTimeout(timer))
}
