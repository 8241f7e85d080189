// The only module that knows prom-client. It loads with the first scrape: the counts are kept elsewhere.

import { type Metric, Registry } from 'prom-client'
import { processMetrics } from './process-metrics.js'
import type { Recorder } from './recorder.js'
import { serverMetrics } from './server-metrics.js'

export async function renderMetrics(recorder: Recorder): Promise<{ type: string; body: string }> {
  const ofProcess = await processMetrics()
  const own = [...serverMetrics(recorder), ...ofProcess]
  const registry = new Registry()
  for (const family of [...own, ...recorder.app.families(own)]) {
    // A registry needs no more of a metric than this, which is also how prom-client registers merged ones.
    registry.registerMetric({ name: family.name, get: () => family } as unknown as Metric)
  }
  return { type: registry.contentType, body: await registry.metrics() }
}
