import type { EventLoopUtilization } from 'node:perf_hooks'
import { Arrivals } from './arrivals.js'
import { type ConnectionPlan, LoadConnection } from './connection.js'
import { addressOf, inTurn, type WireRequest } from './request.js'
import type { Measurement } from './saved-run.js'
import { round } from './statistics.js'
import { Tally } from './tally.js'

/** Durations are milliseconds. */
export interface Load {
  url: string
  method?: string
  headers?: Record<string, string>
  body?: Uint8Array
  /** In place of the URL's path and the three above. */
  nextRequest?(): WireRequest
  bodyDelay?: number
  connections: number
  /** Requests a second over all connections. Without it, each sends as soon as it has its answer. */
  rate?: number
  /** Requests a second, whatever comes back, on as many connections as that takes but at most `connections`. */
  offered?: number
  warmup: number
  duration: number
  timeout: number
}

export interface MeasureHooks {
  /** Ends the step at once, and makes it reject. */
  signal?: AbortSignal
  /** Gets what was measured until the signal, if anything was. */
  onPartial?(measurement: Measurement): void
  /** Called as the measured window opens, and again as it closes. */
  onEdge?(): void
  /** Sees every outcome, those of the warm-up too. */
  onOutcome?: ConnectionPlan['onOutcome']
}

interface Clients {
  connections: Iterable<LoadConnection>
  peak: number
  stop?(): void
}

function startClients({ connections: count, rate, offered }: Load, plan: ConnectionPlan): Clients {
  if (offered) return new Arrivals(plan, offered, count)
  const startedAt = performance.now()
  const connections = Array.from({ length: count }, (_, index) => {
    const pace = rate ? { first: startedAt + (index * 1000) / rate, interval: (count * 1000) / rate } : undefined
    return new LoadConnection(plan, { pace })
  })
  return { connections, peak: count }
}

/** Runs one step. It ends when every request has its outcome, so that none is left to weigh on the next step. */
export async function measure(load: Load, hooks: MeasureHooks = {}): Promise<Measurement> {
  const { signal } = hooks
  signal?.throwIfAborted()
  const { method = 'GET', headers = {}, body, bodyDelay = 0, timeout, offered } = load
  const url = new URL(load.url)
  let end = (): void => {}
  const ended = new Promise<void>((resolve) => {
    end = resolve
  })
  let loop: EventLoopUtilization | undefined
  let outstanding = 0

  const clients = startClients(load, {
    address: addressOf(url),
    nextRequest: load.nextRequest ?? inTurn(url, [{ method, target: url.pathname + url.search, headers, body }]),
    bodyDelay,
    timeout,
    onOutcome(outcome, latency, now, request, code) {
      const before = tally.phase
      tally.add(outcome, latency, now, request, code)
      hooks.onOutcome?.(outcome, latency, now, request, code)
      if (tally.phase !== before) {
        loop = performance.eventLoopUtilization(loop)
        hooks.onEdge?.()
      }
      if (tally.phase !== 'draining') return
      outstanding = before === 'draining' ? outstanding - 1 : stopSending(clients)
      if (outstanding === 0) end()
    },
  })
  // Setting up thousands of clients takes a while, and is not part of the warm-up.
  const tally = new Tally(performance.now() + load.warmup, load.duration)
  signal?.addEventListener('abort', end)
  await ended
  signal?.removeEventListener('abort', end)
  clients.stop?.()
  for (const connection of clients.connections) connection.destroy()

  if (tally.phase === 'measuring') loop = performance.eventLoopUtilization(loop)
  tally.close(performance.now())
  const generatorUtilization = round(loop?.utilization ?? 0, 3)
  const result = { connections: clients.peak, ...(offered && { offered }), ...tally.result(), generatorUtilization }
  if (signal?.aborted && tally.phase !== 'warming') hooks.onPartial?.({ ...result, partial: true })
  signal?.throwIfAborted()
  return result
}

/** Gives the number of requests that are still out. */
function stopSending(clients: Clients): number {
  clients.stop?.()
  const connections = [...clients.connections]
  for (const connection of connections) connection.stop()
  return connections.filter((connection) => connection.isWaiting).length
}
