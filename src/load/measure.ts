import type { EventLoopUtilization } from 'node:perf_hooks'
import autocannon from 'autocannon'
import { LoadConnection, type Outcome } from './connection.js'
import type { Measurement } from './saved-run.js'
import { round } from './statistics.js'
import { Tally } from './tally.js'

/** Durations are milliseconds. */
export interface Load {
  url: string
  method?: string
  headers?: Record<string, string>
  body?: Uint8Array
  bodyDelay?: number
  connections: number
  /** Requests a second over all connections. Without it, each sends as soon as it has its answer. */
  rate?: number
  warmup: number
  duration: number
  timeout: number
}

export interface MeasureHooks {
  /** Ends the step at once, and makes it reject. */
  signal?: AbortSignal
  /** Called as the measured window opens, and again as it closes. */
  onEdge?(): void
}

/** autocannon wants a duration in seconds, but the tally ends a step. This is the longest that a timer holds. */
const UNTIL_STOPPED = 2_147_483

/** Runs one step. It ends when every request has its outcome, so that none is left to weigh on the next step. */
export async function measure(load: Load, { signal, onEdge }: MeasureHooks = {}): Promise<Measurement> {
  signal?.throwIfAborted()
  const { method = 'GET', body, bodyDelay = 0, rate, timeout } = load
  const connections: LoadConnection[] = []
  const destroy = (): void => {
    for (const connection of connections) connection.destroy()
  }
  let startedAt: number | undefined
  let tally: Tally | undefined
  let loop: EventLoopUtilization | undefined
  let outstanding = 0

  function onOutcome(outcome: Outcome, latency: number, now: number): void {
    if (!tally) return
    const before = tally.phase
    tally.add(outcome, latency, now)
    if (tally.phase !== before) {
      loop = performance.eventLoopUtilization(loop)
      onEdge?.()
    }
    if (tally.phase !== 'draining') return
    if (before === 'draining') outstanding--
    else {
      for (const connection of connections) connection.stop()
      outstanding = connections.filter((connection) => connection.isWaiting).length
    }
    if (outstanding === 0) setImmediate(destroy)
  }

  const sendsLength = body !== undefined || ['POST', 'PUT', 'PATCH'].includes(method)
  const finished = autocannon({
    url: load.url,
    method,
    headers: { ...load.headers, ...(sendsLength && { 'content-length': String(body?.length ?? 0) }) },
    connections: load.connections,
    duration: UNTIL_STOPPED,
    // It notices the end only when it takes a sample.
    sampleInt: 50,
    skipAggregateResult: true,
    setupClient(client) {
      startedAt ??= performance.now()
      const pace = rate
        ? { first: startedAt + (connections.length * 1000) / rate, interval: (load.connections * 1000) / rate }
        : undefined
      connections.push(new LoadConnection(client, { method, body, bodyDelay, timeout, pace, onOutcome }))
    },
  })
  // Setting up thousands of clients takes a while, and is not part of the warm-up.
  tally = new Tally(performance.now() + load.warmup, load.duration)
  signal?.addEventListener('abort', destroy)
  try {
    await finished
  } finally {
    signal?.removeEventListener('abort', destroy)
  }
  signal?.throwIfAborted()
  return { connections: load.connections, ...tally.result(), generatorUtilization: round(loop?.utilization ?? 0, 3) }
}
