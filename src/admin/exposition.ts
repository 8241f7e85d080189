// The only module that knows prom-client, which loads with the first scrape: the counts are kept elsewhere.

import { createRequire } from 'node:module'
import type * as PromClient from 'prom-client'
import { processMetrics } from './process-metrics.js'
import type { Recorder } from './recorder.js'
import { serverMetrics } from './server-metrics.js'

export async function renderMetrics(recorder: Recorder): Promise<{ type: string; body: string }> {
  // Unlike `import`, `require` needs no thread of libuv's pool, which the app can fill, and forgets a failure.
  const { Registry }: typeof PromClient = createRequire(import.meta.url)('prom-client')
  const own = [...serverMetrics(recorder), ...processMetrics()]
  const registry = new Registry()
  for (const family of [...own, ...recorder.app.families(own)]) {
    // A registry needs no more of a metric than this, which is also how prom-client registers merged ones.
    registry.registerMetric({ name: family.name, get: () => family } as unknown as PromClient.Metric)
  }
  return { type: registry.contentType, body: await registry.metrics() }
}
