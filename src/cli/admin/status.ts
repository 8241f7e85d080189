import type { PoolStatus, ServerStatus } from '../../admin/status.js'
import { visible } from '../../admin/visible.js'
import { formatBytes, formatCount, formatNumber, formatShare, formatTime } from '../../load/format.js'
import { AdminClient, type AdminFlags } from './client.js'
import { table } from './table.js'

export async function runStatus(flags: AdminFlags & { json?: boolean }): Promise<void> {
  const client = new AdminClient(flags)
  const status = await client.json<ServerStatus>(await client.get('status'), 'pools')
  const parts = flags.json
    ? [JSON.stringify(status, null, 2)]
    : [headline(status), ...status.pools.flatMap(describePool)]
  process.stdout.write(`${parts.join('\n\n')}\n`)
}

function headline({ version, ready, pid, uptimeSeconds, residentBytes, connectionsOpen }: ServerStatus): string {
  const facts = [
    ready ? 'ready' : 'not ready',
    `pid ${pid}`,
    `up ${uptime(uptimeSeconds)}`,
    formatBytes(residentBytes),
    formatCount(connectionsOpen, 'connection'),
  ]
  return visible(`Heddle ${version}: ${facts.join(', ')}`)
}

function uptime(seconds: number): string {
  if (seconds < 120) return `${seconds} s`
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`
}

function describePool(pool: PoolStatus): string[] {
  const restarts = Object.entries(pool.restarts).filter(([, count]) => count > 0)
  const facts = [
    pool.mode,
    pool.ready ? 'ready' : 'not ready',
    `${formatNumber(pool.callsInFlight)} in flight`,
    `${formatNumber(pool.queueLength)} queued`,
    restarts.length > 0 ? `restarts: ${restarts.map((entry) => entry.join(' ')).join(', ')}` : 'no restarts',
  ]
  const workers = table(
    { Worker: 'right', State: 'left', Busy: 'right', Open: 'right', Requests: 'right', Heap: 'right' },
    pool.workers.map(({ id, state, utilization, openCalls, totalCalls, heapUsedBytes }) => [
      id,
      state,
      formatShare(utilization),
      formatNumber(openCalls),
      formatNumber(totalCalls),
      formatBytes(heapUsedBytes),
    ]),
  )
  const parts = [`${visible(`Pool ${pool.name}: ${facts.join(', ')}`)}\n${workers}`]
  // An older server has no such field.
  if (!pool.heavyRoutes?.length) return parts
  const routes = pool.heavyRoutes.map(({ route, costMs, requests }) => [
    route,
    formatTime(costMs),
    formatNumber(requests),
  ])
  return [...parts, table({ 'Heavy route': 'left', 'Each request': 'right', Requests: 'right' }, routes)]
}
