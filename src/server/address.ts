// Where the server listens. With no port configured that is up to the first pool's app: a program gets the place that
// it asks for, and an exported app gets the default. Until the app has shown which it is, nothing is bound.

import type { Binding } from '../acceptor/listener.js'
import type { LocalAddress, Place } from '../channel/questions.js'
import type { Settings } from '../config/settings.js'

export class Address {
  /** Resolves once the server listens. */
  readonly settled: Promise<LocalAddress>
  private readonly settings: Settings
  private readonly bind: (binding: Binding) => Promise<LocalAddress>
  private outcome!: { resolve(address: Promise<LocalAddress>): void; reject(error: unknown): void }
  private decided = false
  private scouted = false

  constructor(settings: Settings, bind: (binding: Binding) => Promise<LocalAddress>) {
    this.settings = settings
    this.bind = bind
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
