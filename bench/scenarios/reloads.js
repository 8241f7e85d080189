import { equal, ok } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { median } from '../../dist/src/load/statistics.js'
import { metric, serverFile } from '../lib/lab.js'
import { memory } from '../lib/proc.js'
import { finding, MIB, memoryFinding, UNITS } from '../lib/tables.js'
import { LENGTH } from '../servers/large-answer.js'

const RELOADS = 200
const WORKERS = 2
const ANSWERS = 4
/** Reloads whose sizes are taken together. The first such stretch is the warm-up. */
const STRETCH = 20
const RISE_BOUND = 32 * MIB

async function reload(server, count) {
  process.kill(server.pid, 'SIGHUP')
  const deadline = performance.now() + 60_000
  while ((await metric(server, 'heddle_worker_restarts_total')) < count * WORKERS) {
    ok(performance.now() < deadline, `reload ${count} did not finish`)
    await sleep(20)
  }
}

async function reloads(lab) {
  const server = await lab.heddle(['serve', serverFile('large-answer')], WORKERS)
  const download = async () => equal((await (await fetch(server.url)).arrayBuffer()).byteLength, LENGTH)
  const sizes = []
  for (let count = 1; count <= RELOADS; count++) {
    await Promise.all(Array.from({ length: ANSWERS }, download))
    await reload(server, count)
    sizes.push(memory(server.pid).resident)
    if (count % STRETCH === 0) lab.log(`${count} reloads: ${UNITS.bytes(median(sizes.slice(-STRETCH)))}`)
  }
  const [early, late] = [median(sizes.slice(STRETCH, 2 * STRETCH)), median(sizes.slice(-STRETCH))]
  const what = `${RELOADS} reloads, with ${ANSWERS} answers of 7 MB before each`
  return [
    finding(
      `${what}: resident size over reloads 21 to 40, and over the last 20`,
      `${UNITS.bytes(early)}, ${UNITS.bytes(late)}`,
    ),
    memoryFinding(`${what}: rise from the one to the other`, Math.max(0, late - early), RISE_BOUND),
    finding(`${what}: largest resident size`, UNITS.bytes(memory(server.pid).peak)),
  ]
}

export const scenarios = { reloads }
