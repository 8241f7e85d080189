import { Routes } from '../admin/routes.js'
import { ProxyTrust } from '../channel/trust.js'
import type { Settings } from '../config/settings.js'
import type { Patterns } from '../scheduler/route-name.js'
import type { QueueSettings } from '../scheduler/settings.js'

/** What the scheduler is told of each pool. */
export function queuesOf(settings: Settings): QueueSettings[] {
  const known = patternsOf(settings.routes)
  const trust = new ProxyTrust(settings.trustProxy)
  const clientAddress = (peer: string, forwardedFor: string | undefined): string =>
    forwardedFor !== undefined && trust.coversPeer(peer) ? trust.clientOf(peer, forwardedFor) : peer
  return settings.pools.map((pool) => ({
    ...pool,
    heavyRoutes: {
      learn: pool.heavyRoutes.includes('auto'),
      named: patternsOf(pool.heavyRoutes.filter((entry) => entry.startsWith('/'))),
      known,
    },
    sticky: pool.sticky.length > 0 ? { sources: pool.sticky, clientAddress } : undefined,
  }))
}

function patternsOf(patterns: readonly string[]): Patterns | undefined {
  if (patterns.length === 0) return undefined
  const routes = new Routes(patterns)
  return {
    find(target) {
      const index = routes.match(target)
      return index === 0 ? undefined : routes.labels[index]
    },
  }
}
