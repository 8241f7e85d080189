import { invalidOption } from '../client/options.js'
import { parseUrl } from '../client/request-head.js'

const FIRST_REST = 1_000
const LONGEST_REST = 10_000

/** `..` as a segment of the path, in the spellings that servers resolve. */
const CLIMBS = /^[^?]*?(?:[/\\]|%2f|%5c)(?:\.|%2e){2}(?:[/\\;?#]|%2f|%5c|$)/i

export const REFUSED_TARGET = 'The request target must not have a ".." segment\n'

/** One server behind the proxy, and what this thread knows of its health. */
export class Upstream {
  readonly origin: string
  readonly host: string
  /** Put before every target; empty, or a path without a final slash. */
  readonly basePath: string
  openCalls = 0
  /** `performance.now()` until which it is set aside; 0 while it is healthy. */
  #restsUntil = 0
  #rest = 0
  #nextProbe = 0

  constructor(address: string | URL) {
    const url = parseUrl(address)
    if (url.search || url.hash || url.username || url.password) {
      throw invalidOption(`The upstream ${url.origin} must be given without a query, fragment or credentials`)
    }
    this.origin = url.origin
    this.host = url.host
    this.basePath = url.pathname.replace(/\/+$/, '')
  }

  chosen(): void {
    this.openCalls++
    if (this.#restsUntil !== 0) this.#nextProbe = performance.now() + this.#rest
  }

  answered(): void {
    this.#restsUntil = 0
    this.#rest = 0
  }

  failed(): void {
    const now = performance.now()
    // Many calls that fail together are one failure.
    if (now >= this.#restsUntil) this.#rest = Math.min(this.#rest * 2 || FIRST_REST, LONGEST_REST)
    this.#restsUntil = now + this.#rest
  }

  /** Whether it may take a call. After a failure it gets one call for each rest, until it has answered. */
  get usable(): boolean {
    return this.#restsUntil === 0 || performance.now() >= Math.max(this.#restsUntil, this.#nextProbe)
  }
}

/** Chooses by least open calls, in turn among equals. */
export class Upstreams {
  readonly #hasBasePath: boolean
  readonly all: readonly Upstream[]
  #next = 0

  constructor(addresses: readonly (string | URL)[]) {
    if (addresses.length === 0) throw invalidOption('A proxy needs at least one upstream URL')
    this.all = addresses.map((address) => new Upstream(address))
    this.#hasBasePath = this.all.some((upstream) => upstream.basePath !== '')
  }

  /** Whether `target` is sure to stay under the path of an upstream. */
  allows(target: string): boolean {
    return !this.#hasBasePath || !CLIMBS.test(target)
  }

  /** The same upstream for each step of one client's sign-in, as long as it is usable. */
  pickFor(client: string): Upstream {
    const sum = [...client].reduce((total, character) => total + character.charCodeAt(0), 0)
    const upstream = this.all[sum % this.all.length]
    return upstream.usable ? upstream : (this.pick() as Upstream)
  }

  /** One that is set aside is chosen only when there is no other. Undefined once all have been tried. */
  pick(tried?: readonly Upstream[]): Upstream | undefined {
    const { all } = this
    const first = this.#next
    let best: Upstream | undefined
    let bestUsable = false
    for (let i = 0; i < all.length; i++) {
      const index = (first + i) % all.length
      const upstream = all[index]
      if (tried?.includes(upstream)) continue
      const usable = upstream.usable
      if (best === undefined || (usable === bestUsable ? upstream.openCalls < best.openCalls : usable)) {
        best = upstream
        bestUsable = usable
        this.#next = index + 1
      }
    }
    return best
  }
}
