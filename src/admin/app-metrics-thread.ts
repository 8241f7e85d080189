// The thread that merges an app's metrics once they are too many for the acceptor.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { AppMetrics, type AppMetricsState, type Named } from './app-metrics.js'
import { toText } from './text-format.js'

export type Order =
  | { type: 'report'; workerId: number; report: string }
  | { type: 'retire'; workerId: number }
  | { type: 'render'; own: readonly Named[] }

export type Answer = { type: 'leftOut'; metric: string; cause: string } | { type: 'rendered'; text: Uint8Array }

const port = parentPort as MessagePort
const metrics = new AppMetrics(
  (metric, cause) => port.postMessage({ type: 'leftOut', metric, cause } satisfies Answer),
  workerData as AppMetricsState,
)

port.on('message', async (order: Order) => {
  if (order.type === 'report') metrics.report(order.workerId, order.report)
  else if (order.type === 'retire') metrics.retire(order.workerId)
  else {
    const text = await toText(metrics.families(order.own))
    port.postMessage({ type: 'rendered', text } satisfies Answer, [text.buffer])
  }
})
