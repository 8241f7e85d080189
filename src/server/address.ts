// Where the server listens. With no port configured that is up to the first pool's app: a program gets the place that
// it asks for, and an exported app gets the default. Until the app has shown which it is, nothing is bound.
//
// A configured port is bound at once, on the default host if none is configured. A program that asks for another host
// has it moved there, since a platform sets PORT and expects the host that `node` would have bound.

import type { Binding } from '../acceptor/listener.js'
import type { LocalAddress, Place } from '../channel/questions.js'
import type { Settings } from '../config/settings.js'

export class Address {
  /** Resolves once the server listens. */
  private settled: Promise<LocalAddress>
  private readonly settings: Settings
  private readonly bind: (binding: Binding) => Promise<LocalAddress>
  private outcome!: { resolve(address: Promise<LocalAddress>): void; reject(error: unknown): void }
  private decided = false
  private scouted = false
  private mayMove: boolean

  constructor(settings: Settings, bind: (binding: Binding) => Promise<LocalAddress>) {
    this.settings = settings
    this.bind = bind
    const { portGiven, hostGiven, port, socket } = settings
    // Port 0 is for tests and tools on this machine: nothing outside it could know the port.
    this.mayMove = portGiven && !hostGiven && port !== 0 && socket === undefined
    this.settled = new Promise((resolve, reject) => {
      this.outcome = { resolve, reject }
    })
    this.settled.catch(() => {})
  }

  get isUpToTheApp(): boolean {
    return !this.settings.portGiven && typeof this.settings.pools[0].app === 'string'
  }

  /**
   * Null lets a worker load although the address is open. Of a program, only one may: many look for a free port by
   * binding it for a moment, and would find it taken by each other.
   */
  begin(pool: string, program: boolean): Promise<LocalAddress> | null {
    if (this.decided || pool !== this.settings.pools[0].name || (program && this.scouted)) return this.settled
    this.scouted ||= program
    return null
  }

  /** The first call decides. */
  listen(place?: Place): Promise<LocalAddress> {
    if (!this.decided) this.outcome.resolve(this.bind(this.bindingFor(place)))
    this.decided = true
    return this.settled
  }

  /** `place` is what the served server of a program asked for. The first pool's first call decides, so no reload does. */
  confirm(pool: string, place: Place | undefined): Promise<LocalAddress> {
    const { host, port, pools } = this.settings
    if (!this.mayMove || pool !== pools[0].name) return this.settled
    this.mayMove = false
    if (place !== undefined && 'port' in place && place.host !== host && place.host !== 'localhost') {
      this.settled = this.bind({ host: place.host, port, socket: undefined })
    }
    return this.settled
  }

  /** The start has failed, so workers that wait for the address would wait in vain. */
  abandon(error: unknown): void {
    this.decided = true
    this.outcome.reject(error)
  }

  private bindingFor(place: Place | undefined): Binding {
    const { host, hostGiven, port, socket } = this.settings
    if (place === undefined) return { host, port, socket }
    if ('path' in place) return { host, port, socket: place.path }
    return { host: hostGiven ? host : place.host, port: place.port, socket: undefined }
  }
}
