// An admin port over a server whose state the test sets by hand, for cases that a real one cannot be steered into.
import { onTestFinished } from 'vitest'
import { createAdmin } from '../../dist/src/admin/admin.js'
import { createLogger } from '../../dist/src/admin/logger.js'
import { scrape } from './exposition.js'

export function worker(id: number, fields = {}) {
  const zeros = { openCalls: 0, totalCalls: 0, busyTime: 0, heapUsed: 0, bufferUsed: 0, bufferSize: 0 }
  return { id, state: 'idle', counters: new Float64Array(64), ...zeros, ...fields }
}

export function call(fields = {}) {
  const request = { method: 'GET', target: '/', requestId: 'id', peerAddress: '127.0.0.1', receivedAt: 0 }
  return { ...request, poolName: 'default', workerId: 1, status: 200, queueWait: 0, sentBytes: 0, ...fields }
}

export async function stage(settings = {}) {
  const pool = {
    name: 'default',
    mode: 'async',
    ready: true,
    queueLength: 0,
    callsInFlight: 0,
    workers: [],
    heavyRoutes: [],
  }
  const traffic = {
    connectionsOpen: 0,
    receivedBytes: 0,
    sentBytes: 0,
    heldBytes: 0,
    requestStalls: 0,
    responseStalls: 0,
  }
  const view = { ready: true, traffic, pools: [pool], calls: [], openCalls: () => view.calls, settled: async () => {} }
  const lines = []
  const logs = await createLogger('warn', (_, text) => lines.push(JSON.parse(text)))
  const defaults = { adminHost: '127.0.0.1', adminPort: 0, routes: [], accessLog: false, pools: [pool] }
  const admin = createAdmin(view, { ...defaults, ...settings }, logs)
  onTestFinished(() => admin.close())
  const url = await admin.listen()
  return { admin, monitor: admin.monitor, view, pool, lines, url, scrape: () => scrape(url) }
}
