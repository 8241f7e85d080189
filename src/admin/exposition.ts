import { processMetrics } from './process-metrics.js'
import type { Recorder } from './recorder.js'
import { serverMetrics } from './server-metrics.js'
import { CONTENT_TYPE, toText } from './text-format.js'

export async function renderMetrics(recorder: Recorder): Promise<{ type: string; body: Buffer }> {
  await recorder.view.settled()
  const own = [...serverMetrics(recorder), ...processMetrics()]
  const parts = await Promise.all([toText(own), recorder.app.render(own.map(({ name, type }) => ({ name, type })))])
  return { type: CONTENT_TYPE, body: Buffer.concat(parts) }
}
