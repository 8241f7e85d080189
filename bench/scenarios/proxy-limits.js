import { setTimeout as sleep } from 'node:timers/promises'
import { formatNumber } from '../../dist/src/load/format.js'
import { Crowd } from '../lib/crowd.js'
import { metric, reaches, SMALL_JSON } from '../lib/lab.js'
import { memory, watchGrowth } from '../lib/proc.js'
import { digestFinding, finding, MIB, memoryFinding, UNITS } from '../lib/tables.js'
import { downloadsIntact } from '../lib/transfer.js'
import { GROWTH_BOUND, HUGE } from './stream-limits.js'

const SLOW_READER = 256 * MIB

/** Makes `calls` at once through a proxy to an upstream that answers none until all are held or queued. */
async function holdCalls(lab, { mode, workers, calls }) {
  const gate = await lab.peer('upstream', 'gate')
  const ask = async (path) => (await fetch(gate.url + path)).json()
  const proxy = await lab.heddle(['proxy', gate.url, '--mode', mode], workers)
  const crowd = new Crowd(proxy, { ...SMALL_JSON, path: '/hold' })
  lab.onClose(() => crowd.close())
  for (let sent = 1; sent <= calls; sent++) {
    crowd.sendOnNewConnection()
    // Keeps within the kernel's queue of connections to accept.
    if (sent % 200 === 0) await sleep(50)
  }
  const queued = () => metric(proxy, 'heddle_queue_length')
  // A queue that is only passing through is no queue yet, so the count has to hold still.
  let last
  await reaches(async () => {
    const [before, { open }] = [last, await ask('/counts')]
    last = open
    return open > 0 && open === before && open + (await queued()) + crowd.settled >= calls
  })
  const waiting = await queued()
  lab.log(`${last} calls are held and ${waiting} queued`)
  await ask('/release')
  await reaches(() => crowd.settled === calls)
  const answered = finding(
    `Proxy in ${mode} mode: right answers`,
    formatNumber(crowd.right),
    `all ${formatNumber(calls)}`,
    crowd.right === calls,
  )
  return { most: (await ask('/counts')).most, waiting, answered, peak: memory(proxy.pid).peak }
}

async function openCalls(lab) {
  const calls = 8000
  const { most, answered, peak } = await holdCalls(lab, { mode: 'async', workers: 2, calls })
  return [
    finding(
      'Proxy in async mode, 2 workers: calls open at once',
      formatNumber(most),
      formatNumber(calls),
      most === calls,
    ),
    answered,
    memoryFinding('Proxy in async mode: peak memory', peak, 600 * MIB),
  ]
}

async function blocking(lab) {
  const [workers, calls] = [8, 200]
  const { most, waiting, answered } = await holdCalls(lab, { mode: 'blocking', workers, calls })
  const what = `Proxy in blocking mode, ${workers} workers: calls open at once`
  const met = most === workers && waiting === calls - workers
  return [finding(what, `${most}, with ${waiting} queued`, `exactly ${workers}, the rest queued`, met), answered]
}

async function slowReader(lab) {
  const upstream = await lab.peer('upstream', 'fastify')
  const proxy = await lab.heddle(['proxy', upstream.url])
  const growth = watchGrowth(proxy.pid)
  const what = `5 GiB through the proxy to a reader that takes ${UNITS.bandwidth(SLOW_READER)}`
  lab.log(what)
  const intact = await downloadsIntact(proxy.url, HUGE, SLOW_READER)
  return [
    digestFinding(what, intact),
    memoryFinding('5 GiB through the proxy: growth of the process', growth(), GROWTH_BOUND),
  ]
}

export const scenarios = { 'proxy-open-calls': openCalls, 'proxy-blocking': blocking, 'proxy-slow-reader': slowReader }
