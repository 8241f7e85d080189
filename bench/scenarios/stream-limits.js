import { ok } from 'node:assert'
import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { checkAnswer, metric, reaches, SMALL_JSON } from '../lib/lab.js'
import { digestOf, payload } from '../lib/payload.js'
import { watchGrowth } from '../lib/proc.js'
import { digestFinding, finding, GIB, MIB, memoryFinding, UNITS } from '../lib/tables.js'
import { downloadsIntact, requestHead, upload } from '../lib/transfer.js'
import { wrk } from '../lib/wrk.js'

export const HUGE = 5 * GIB
export const GROWTH_BOUND = 200 * MIB
const STALLED_READERS = 100

function huge(what, arrivesIntact) {
  return async (lab) => {
    const server = await lab.heddle()
    const growth = watchGrowth(server.pid)
    lab.log(what)
    const intact = await arrivesIntact(server.url)
    return [digestFinding(what, intact), memoryFinding(`${what}: growth of the process`, growth(), GROWTH_BOUND)]
  }
}

async function uploadsIntact(origin) {
  const { answer } = await upload(`${origin}/digest`, HUGE)
  return answer.sha256 === (await digestOf(payload(HUGE)))
}

async function stalledReaders(lab) {
  const server = await lab.heddle()
  const growth = watchGrowth(server.pid)
  const quickCalls = () => wrk(server.url + SMALL_JSON.path, { connections: 64, seconds: lab.seconds })
  await checkAnswer(server, SMALL_JSON)
  await quickCalls()
  const before = await quickCalls()

  const { hostname, port } = new URL(server.url)
  for (let i = 0; i < STALLED_READERS; i++) {
    // The count of calls in flight shows a reader that was cut off.
    const socket = connect(port, hostname).on('error', () => {})
    socket.pause().write(requestHead(`${server.url}/download?bytes=Infinity`))
    lab.onClose(() => socket.destroy())
  }
  const allOpen = () => reaches(async () => (await metric(server, 'heddle_calls_in_flight')) === STALLED_READERS, 10)
  ok(await allOpen(), 'the endless responses did not all start')
  lab.log('the readers have stalled')
  await sleep(lab.seconds * 1000)
  const beside = await quickCalls()
  ok(await allOpen(), 'the endless responses did not all stay open')

  const what = `${STALLED_READERS} clients that stop reading an endless response`
  const figures = ({ rate, p99 }) => `${UNITS.rate(rate)}, p99 ${UNITS.time(p99)}`
  return [
    finding(`${what}: other clients' calls, all answered`, `${figures(beside)} (before: ${figures(before)})`),
    memoryFinding(`${what}: growth of the process`, growth(), GROWTH_BOUND),
  ]
}

export const scenarios = {
  'huge-upload': huge('5 GiB upload', uploadsIntact),
  'huge-download': huge('5 GiB download', (origin) => downloadsIntact(origin, HUGE)),
  'stalled-readers': stalledReaders,
}
