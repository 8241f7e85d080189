// The only module that knows prom-client, which loads with the first scrape: the counts are kept elsewhere.

import { createRequire } from 'node:module'
import type * as PromClient from 'prom-client'
import type { Family } from './family.js'

export const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

/** Prometheus's text format, in memory of its own. */
export async function toText(families: readonly Family[]): Promise<Uint8Array<ArrayBuffer>> {
  if (families.length === 0) return new Uint8Array(0)
  // Unlike `import`, `require` needs no thread of libuv's pool, which the app can fill, and forgets a failure.
  const { Registry }: typeof PromClient = createRequire(import.meta.url)('prom-client')
  const registry = new Registry()
  for (const family of families) {
    // A registry needs no more of a metric than this, which is also how prom-client registers merged ones.
    registry.registerMetric({ name: family.name, get: () => family } as unknown as PromClient.Metric)
  }
  return new TextEncoder().encode(await registry.metrics())
}
