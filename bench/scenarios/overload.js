import { ok } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { formatNumber, formatShare } from '../../dist/src/load/format.js'
import { median } from '../../dist/src/load/statistics.js'
import { Crowd } from '../lib/crowd.js'
import { checkAnswer, metric, reaches, SMALL_JSON } from '../lib/lab.js'
import { cpuTime, memory, watchGrowth } from '../lib/proc.js'
import { finding, memoryFinding, pick, UNITS } from '../lib/tables.js'
import { wrk } from '../lib/wrk.js'
import { GROWTH_BOUND } from './stream-limits.js'

/** With shorter calls, sending ten times the capacity would itself take much of the cores that are measured. */
const CALL_MILLISECONDS = 5
const IDLE_CONNECTIONS = 15_000

async function overload(lab) {
  const server = await lab.heddle()
  const call = lab.computing(`/compute?ms=${CALL_MILLISECONDS}`, CALL_MILLISECONDS)
  const growth = watchGrowth(server.pid)
  const capacity = median(pick((await lab.race([server], call, { connections: 16 }))[0], 'rate'))

  const crowd = new Crowd(server, call)
  lab.onClose(() => crowd.close())
  // First the queue fills. By default the measured part then runs past the queue's timeout.
  await crowd.offer(10 * capacity, 2 * lab.seconds)
  const { offered, completed, cpu } = await crowd.offer(10 * capacity, 8 * lab.seconds)
  ok(offered >= 9.5 * capacity, `only ${UNITS.rate(offered)} could be offered, of ${UNITS.rate(10 * capacity)}`)
  ok(crowd.failed === 0, `${crowd.failed} calls got neither the right answer nor a 503`)

  const what = `Ten times the capacity for ${CALL_MILLISECONDS} ms CPU calls`
  const share = `${formatShare(completed / capacity)} (${UNITS.rate(completed)} of ${UNITS.rate(capacity)})`
  return [
    finding(`${what}: offered`, `${UNITS.rate(offered)}, by a generator on ${formatShare(cpu)} of a core`),
    finding(`${what}: completed`, share, 'at least 85%', completed >= 0.85 * capacity),
    memoryFinding(`${what}: growth of the process`, growth(), GROWTH_BOUND),
  ]
}

/** Over a minute by default. Once or twice after a load V8 shrinks each heap, which would swamp a shorter look. */
async function idleCpu(lab, { pid }, what) {
  await sleep(lab.seconds * 1000)
  const seconds = 30 * lab.seconds
  const before = cpuTime(pid).all
  await sleep(seconds * 1000)
  const percent = (cpuTime(pid).all - before) / (seconds * 10)
  return finding(what, `${formatNumber(percent)}% of a core`, 'under 1%', percent < 1)
}

async function idle(lab) {
  const server = await lab.heddle()
  await checkAnswer(server, SMALL_JSON)
  // Compiled code and the young heap grow once, whatever the number of connections.
  await wrk(server.url + SMALL_JSON.path, { connections: 64, seconds: 1 })
  const alone = await idleCpu(lab, server, 'Idle CPU')
  const before = memory(server.pid).resident

  const crowd = new Crowd(server, SMALL_JSON)
  lab.onClose(() => crowd.close())
  for (let sent = 1; sent <= IDLE_CONNECTIONS; sent++) {
    crowd.sendOnNewConnection()
    if (sent % 500 === 0) ok(await reaches(() => crowd.right === sent), `${crowd.right} of ${sent} were answered`)
  }
  const what = `${formatNumber(IDLE_CONNECTIONS)} idle keep-alive connections`
  lab.log(what)
  const crowded = await idleCpu(lab, server, `${what}: CPU`)
  const each = (memory(server.pid).resident - before) / IDLE_CONNECTIONS / 1024
  ok((await metric(server, 'heddle_connections_open')) >= IDLE_CONNECTIONS, 'the connections did not all stay open')
  return [alone, crowded, finding(`${what}: memory for each`, `${formatNumber(each)} KiB`, 'under 10 KiB', each < 10)]
}

export const scenarios = { overload, idle }
