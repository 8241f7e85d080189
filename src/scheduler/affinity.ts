// `--sticky`: which worker a cookie, a header's value or a client's address belongs to.
//
// Only a response adds a value, so one that a client invents is simply unknown. Values that have come back in a request
// are kept apart from those that have not, so that clients that never return cannot push sessions out.

import type { WorkerLink } from '../channel/worker-link.js'
import { findField, splitFields } from '../protocol/fields.js'
import { RecentMap } from './recent-map.js'

export const MAX_VALUES = 100_000
export const VALUE_LIFETIME: number = 24 * 60 * 60_000
/** Of a longer value the end is kept, where a signature would be. Two values that agree there only share a worker. */
const LONGEST_VALUE = 96

export interface StickySettings {
  /** `ip`, `cookie:<name>` or `header:<name>`, the last in lower case. The first with a known value decides. */
  readonly sources: readonly string[]
  /** The client's address, as far as trusted proxies vouch for it. */
  clientAddress(peer: string, forwardedFor: string | undefined): string
}

interface Source {
  readonly kind: string
  readonly name: string
  /** Worker ids, by value. */
  readonly offered: RecentMap<number>
  readonly used: RecentMap<number>
}

export class Affinity {
  private readonly settings: StickySettings
  private readonly sources: readonly Source[]
  private readonly workers = new Map<number, WorkerLink>()
  /** After `workerFor`: the client's address, if that decided and no response has yet confirmed it. */
  newAddress: string | undefined = undefined

  constructor(settings: StickySettings) {
    this.settings = settings
    this.sources = settings.sources.map((source) => {
      const [kind, name = ''] = source.split(':')
      const table = (): RecentMap<number> => new RecentMap(MAX_VALUES, VALUE_LIFETIME)
      return { kind, name, offered: table(), used: table() }
    })
  }

  get size(): number {
    return this.sources.reduce((sum, { offered, used }) => sum + offered.size + used.size, 0)
  }

  add(link: WorkerLink): void {
    this.workers.set(link.id, link)
  }

  remove(link: WorkerLink): void {
    this.workers.delete(link.id)
  }

  /** The worker that a request with this head has to go to; undefined if any will do. */
  workerFor(head: string, peer: string, now: number): WorkerLink | undefined {
    this.newAddress = undefined
    for (const source of this.sources) {
      const value = this.valueIn(head, peer, source)
      if (value === undefined) continue
      const key = value.slice(-LONGEST_VALUE)
      const known = source.used.get(key, now)
      const id = known ?? source.offered.get(key, now)
      if (id === undefined) {
        if (source.kind !== 'ip') continue
        // By a hash, so that an address's first requests agree even before one of them is answered.
        this.newAddress = key
        return this.choose(key)
      }
      const worker = this.workers.get(id) ?? this.choose(key)
      if (worker !== undefined && worker.id !== known) {
        source.offered.delete(key)
        source.used.set(key, worker.id, now)
      }
      return worker
    }
    return undefined
  }

  learnAddress(address: string, workerId: number, now: number): void {
    for (const source of this.sources) if (source.kind === 'ip') this.offer(source, address, workerId, now)
  }

  /** Notes the values that a response head sets. */
  learn(head: string, workerId: number, now: number): void {
    const fields = splitFields(head)
    for (let i = 0; i < fields.length; i += 2) {
      const name = fields[i].toLowerCase()
      for (const source of this.sources) {
        let value: string | undefined
        if (source.kind === 'header' && name === source.name) value = fields[i + 1]
        else if (source.kind === 'cookie' && name === 'set-cookie')
          value = cookieIn(fields[i + 1].split(';')[0], source.name)
        if (value) this.offer(source, value.slice(-LONGEST_VALUE), workerId, now)
      }
    }
  }

  private offer({ offered, used }: Source, key: string, workerId: number, now: number): void {
    if (used.get(key, now) === undefined && offered.get(key, now) === undefined) offered.set(key, workerId, now)
  }

  private valueIn(head: string, peer: string, { kind, name }: Source): string | undefined {
    if (kind === 'ip') return this.settings.clientAddress(peer, findField(head, 'x-forwarded-for'))
    if (kind === 'header') return findField(head, name)
    const cookies = findField(head, 'cookie')
    return cookies && cookieIn(cookies, name)
  }

  /** The worker whose id hashes highest with `key`. */
  private choose(key: string): WorkerLink | undefined {
    let hash = 0x811c9dc5
    for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193)
    let best: WorkerLink | undefined
    let highest = -1
    for (const link of this.workers.values()) {
      let score = Math.imul(hash ^ Math.imul(link.id, 0x9e3779b9), 0x85ebca6b)
      score = Math.imul(score ^ (score >>> 15), 0xc2b2ae35) >>> 0
      if (score > highest) [best, highest] = [link, score]
    }
    return best
  }
}

/** The value of the first cookie called `name`. Several `Cookie` fields come joined by a comma and a blank. */
function cookieIn(cookies: string, name: string): string | undefined {
  for (const pair of cookies.split(/;|, /)) {
    const equals = pair.indexOf('=')
    if (equals > 0 && pair.slice(0, equals).trim() === name)
      return pair
        .slice(equals + 1)
        .trim()
        .replace(/^"(.*)"$/, '$1')
  }
  return undefined
}
