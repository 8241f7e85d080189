// The `heddle_*` series. Dashboards and alerts are written against these names and labels.

import { getHeapStatistics } from 'node:v8'
import { UPSTREAM_OUTCOMES, upstreamDurations, upstreamOutcomes } from '../channel/worker-counters.js'
import { counter, type Family, gauge, histogram, type Labels } from './family.js'
import { acceptorBusyTime } from './history.js'
import type { PoolView, WorkerView } from './monitor.js'
import type { Recorder } from './recorder.js'

const WORKER_STATES: readonly WorkerView['state'][] = ['starting', 'idle', 'busy', 'draining']

type Pair = [Labels, number]

function callMetrics({ calls, rejections }: Recorder): Family[] {
  const routes = calls.pools.flatMap(({ pool, routes }) => routes.map((stats) => ({ pool, ...stats })))
  return [
    counter(
      'heddle_http_requests_total',
      'Requests with a valid head, counted when they end.',
      routes.flatMap(({ pool, route, requests }) =>
        Array.from(requests.values(), ({ method, status, count }): Pair => [{ method, status, route, pool }, count]),
      ),
    ),
    histogram(
      'heddle_http_request_duration_seconds',
      'Time from the end of the request head to the end of the response.',
      routes
        .filter(({ requests }, index) => requests.size > 0 || index === 0)
        .map(({ pool, route, durations }) => [{ route, pool }, durations]),
    ),
    histogram(
      'heddle_queue_wait_seconds',
      'Time that requests waited for a worker.',
      calls.pools.map(({ pool, queueWaits }) => [{ pool }, queueWaits]),
    ),
    counter(
      'heddle_rejected_total',
      'Connections and requests that the acceptor refused.',
      Array.from(rejections, ([reason, count]) => [{ reason }, count]),
    ),
  ]
}

function acceptorMetrics({ view, loopDelays, logs }: Recorder): Family[] {
  const { traffic } = view
  return [
    gauge('heddle_ready', '1 while /readyz answers 200.', Number(view.ready)),
    gauge('heddle_connections_open', 'Open client connections.', traffic.connectionsOpen),
    counter('heddle_received_bytes_total', 'Bytes read from clients.', traffic.receivedBytes),
    counter('heddle_sent_bytes_total', 'Bytes written to clients.', traffic.sentBytes),
    gauge('heddle_held_bytes', 'Response bytes that wait in the acceptor for slow clients.', traffic.heldBytes),
    counter(
      'heddle_backpressure_stalls_total',
      'Times a request body waited for its app, or a response for its client.',
      [
        [{ direction: 'request' }, traffic.requestStalls],
        [{ direction: 'response' }, traffic.responseStalls],
      ],
    ),
    counter('heddle_acceptor_busy_seconds_total', 'Time the acceptor thread was not idle.', acceptorBusyTime() / 1000),
    histogram('heddle_acceptor_event_loop_delay_seconds', 'How late a timer ran on the acceptor thread.', [
      [{}, loopDelays],
    ]),
    gauge('heddle_acceptor_heap_used_bytes', 'Heap in use on the acceptor thread.', getHeapStatistics().used_heap_size),
    counter('heddle_log_dropped_total', 'Log writes lost to a closed, full or slow output.', logs.dropped),
  ]
}

function poolMetrics({ view, workers, heavyLabels }: Recorder): Family[] {
  const each = <T>(value: (pool: PoolView) => T): [Labels, T][] =>
    view.pools.map((pool) => [{ pool: pool.name }, value(pool)])
  const eachBy = (label: string, values: (pool: PoolView) => [string, number][]): Pair[] =>
    view.pools.flatMap((pool) => values(pool).map(([key, value]): Pair => [{ pool: pool.name, [label]: key }, value]))
  const sumOf = (field: 'bufferUsed' | 'bufferSize'): Pair[] =>
    each((pool) => pool.workers.reduce((sum, worker) => sum + worker[field], 0))

  return [
    gauge(
      'heddle_pool_info',
      'Always 1; the labels give the mode.',
      eachBy('mode', (pool) => [[pool.mode, 1]]),
    ),
    gauge(
      'heddle_queue_length',
      'Requests that wait for a worker.',
      each((pool) => pool.queueLength),
    ),
    gauge(
      'heddle_calls_in_flight',
      'Requests that a worker has taken and not ended.',
      each((pool) => pool.callsInFlight),
    ),
    gauge(
      'heddle_heavy_routes',
      'Routes that count as heavy now.',
      each((pool) => pool.heavyRoutes.length),
    ),
    gauge(
      'heddle_heavy_route_cost_seconds',
      "Time that one request of a heavy route takes on a worker's event loop.",
      eachBy('route', (pool) => heavyLabels.costs(pool)),
    ),
    gauge(
      'heddle_workers',
      'Workers by state.',
      eachBy('state', (pool) =>
        WORKER_STATES.map((state) => [state, pool.workers.filter((w) => w.state === state).length]),
      ),
    ),
    counter(
      'heddle_worker_busy_seconds_total',
      'Time that workers ran code (async mode) or held a request (blocking mode).',
      each((pool) => workers.totals(pool.name).busyTime / 1000),
    ),
    counter(
      'heddle_worker_restarts_total',
      'Workers replaced.',
      eachBy('reason', (pool) => Object.entries(workers.totals(pool.name).restarts)),
    ),
    gauge('heddle_session_buffer_used_bytes', 'Bytes that wait in session buffers.', sumOf('bufferUsed')),
    gauge('heddle_session_buffer_size_bytes', 'Size of the session buffers.', sumOf('bufferSize')),
    counter(
      'heddle_upstream_requests_total',
      'Requests that workers made through HttpClient or the proxy.',
      eachBy('outcome', (pool) => {
        const counts = upstreamOutcomes(workers.totals(pool.name).counters)
        return UPSTREAM_OUTCOMES.map((outcome, index) => [outcome, counts[index]])
      }),
    ),
    histogram(
      'heddle_upstream_request_duration_seconds',
      'Duration of upstream requests.',
      each((pool) => upstreamDurations(workers.totals(pool.name).counters)),
    ),
  ]
}

function workerMetrics({ view, workers }: Recorder, now: number): Family[] {
  const utilization: Pair[] = []
  const heap: Pair[] = []
  for (const pool of view.pools) {
    for (const worker of pool.workers) {
      const stats = workers.describe(worker, now)
      if (!stats) continue
      const labels = { pool: pool.name, slot: stats.slot }
      utilization.push([labels, stats.utilization])
      heap.push([labels, worker.heapUsed])
    }
  }
  return [
    gauge(
      'heddle_worker_utilization_ratio',
      'Share of the last one to two seconds that a worker was busy.',
      utilization,
    ),
    gauge('heddle_worker_heap_used_bytes', 'Heap in use in a worker.', heap),
  ]
}

export function serverMetrics(recorder: Recorder): Family[] {
  const now = performance.now()
  recorder.workers.read(now)
  return [
    ...callMetrics(recorder),
    ...poolMetrics(recorder),
    ...workerMetrics(recorder, now),
    ...acceptorMetrics(recorder),
  ]
}
