// npm run soak -- [--seconds 60] [--seed N]
//
// Clients mix quick calls, streams, slow reads and writes, and aborts, against each app shape and mode, in rounds.
// Some calls lose a buffer, read a body whole or send JSON too large for the heap, which may cost that call alone.
// Every round reloads the app, which may fail no call. Every other round also terminates workers, which may fail
// calls, but only in ways that the client sees. After each round the server must be back at rest.
// The seed fixes each client's plans and the order of faults; how threads interleave still varies.

import assert from 'node:assert/strict'
import { randomInt } from 'node:crypto'
import { readdirSync, readlinkSync } from 'node:fs'
import { Agent } from 'node:http'
import { setTimeout as delay } from 'node:timers/promises'
import { isDeepStrictEqual, parseArgs } from 'node:util'
import { setEnvironmentData } from 'node:worker_threads'
import { resolveSettings } from '../../dist/src/config/resolve.js'
import { startServer } from '../../dist/src/server/start.js'
import { LARGEST, OWN_FAULTS, planCall, runCall } from './calls.js'
import { randomOf } from './random.js'

const CLIENTS = 24
const LONGEST_ROUND = 10
const MOST_CALLS = 2 ** 25
const REST_TIMEOUT = 60_000
const MIB = 2 ** 20
/** How far memory may rise over its level in the first rounds. The allocator keeps some of what threads free. */
const MEMORY_SLACK = { heap: 8 * MIB, buffers: 16 * MIB, rss: 200 * MIB }

const { seconds, seed, logLevel } = readArguments()
const app = (name) => new URL(`apps/${name}.js`, import.meta.url)
const pools = {
  blocking: { prefix: '/blocking', mode: 'blocking', workers: 3 },
  servlet: { prefix: '/servlet', app: app('servlet'), workers: 3 },
  listener: { prefix: '/listener', app: app('listener') },
}
const prefixes = ['', ...Object.values(pools).map((pool) => pool.prefix)]

/** How often each call has run, counted by the apps. */
const runs = new Uint8Array(new SharedArrayBuffer(MOST_CALLS))
setEnvironmentData('soak runs', runs)

const threads = new Set()
process.on('worker', (thread) => {
  threads.add(thread)
  thread.once('exit', () => threads.delete(thread))
})

console.log(`Soak of ${seconds} s with --seed ${seed}`)
const limits = { workerHeap: '96MiB', maxBufferedTotal: LARGEST }
const server = await startServer(
  await resolveSettings({ app: app('fetch'), port: 0, workers: 3, logLevel, pools, ...limits }),
)
let lastId = 0

// The first round is not compared with: Node opens a spare descriptor on its first connection, and keeps it.
await runRound(0, 0.5, false)
const start = await waitForRest({ threads: 12 })
const rounds = Math.max(4, 2 * Math.ceil(seconds / LONGEST_ROUND / 2))
const memory = []
for (let round = 1; round <= rounds; round++) {
  const tally = await runRound(round, seconds / rounds, round % 2 === 1)
  await waitForRest(start)
  await checkBudgetIsFree()
  memory.push(await measureMemory())
  const sizes = Object.entries(memory.at(-1)).map(([name, bytes]) => `${name} ${(bytes / MIB).toFixed(1)} MiB`)
  const counts = Object.entries(tally).map(([name, count]) => `${count} ${name}`)
  console.log(`Round ${round} of ${rounds}: ${counts.sort().join(', ')}; ${sizes.join(', ')}`)
}
checkMemory(memory)
await server.close()
console.log(`Passed: all ${lastId} calls are accounted for, and the server is back at ${JSON.stringify(start)}`)

function readArguments() {
  const options = { seconds: { type: 'string' }, seed: { type: 'string' }, 'log-level': { type: 'string' } }
  try {
    const { values } = parseArgs({ options })
    const seconds = Number(values.seconds ?? 60)
    const seed = Number(values.seed ?? randomInt(2 ** 31))
    if (!(seconds >= 1 && seconds <= 86_400)) throw new Error('--seconds must be from 1 to 86400')
    if (!Number.isSafeInteger(seed)) throw new Error('--seed must be a whole number')
    return { seconds, seed, logLevel: values['log-level'] ?? 'silent' }
  } catch (error) {
    console.error(`${error.message}\nUsage: npm run soak -- [--seconds 60] [--seed N] [--log-level warn]`)
    process.exit(2)
  }
}

async function runRound(round, duration, terminates) {
  const end = performance.now() + duration * 1000
  const running = () => performance.now() < end && lastId < MOST_CALLS - 1
  const randomFor = (stream) => randomOf(seed, round * 1000 + stream)
  const agent = new Agent({ keepAlive: true })
  const firstId = lastId + 1
  const tally = {}
  const count = (what) => {
    tally[what] = (tally[what] ?? 0) + 1
  }

  async function client(random) {
    while (running()) {
      const plan = planCall(++lastId, random, prefixes)
      const outcome = await runCall(server.url, agent, plan)
      count(outcome)
      const call = JSON.stringify(plan)
      if (outcome === 'correct') assert.equal(Atomics.load(runs, plan.id), 1, `Not one run of ${call}`)
      else if (outcome !== 'left' && !OWN_FAULTS[plan.kind]?.includes(outcome))
        assert.ok(terminates, `With no worker terminated, "${outcome}" for ${call}`)
      if (outcome === 'status 503') await delay(20)
    }
  }

  async function reloader(random) {
    do {
      await delay(random.below(duration * 700))
      try {
        await server.reload()
        count('reloads')
      } catch (error) {
        // A new worker may be the one that is terminated.
        if (!terminates) throw error
        count('failed reloads')
      }
    } while (running())
  }

  async function terminator(random) {
    while (terminates && running()) {
      await delay(random.below(600))
      await random.pick([...threads])?.terminate()
      count('terminations')
    }
  }

  const clients = Array.from({ length: CLIENTS }, (_, i) => client(randomFor(i)))
  await Promise.all([...clients, reloader(randomFor(CLIENTS)), terminator(randomFor(CLIENTS + 1))])
  agent.destroy()
  const twice = runs.subarray(firstId, lastId + 1).findIndex((times) => times > 1)
  assert.equal(twice, -1, `Call ${firstId + twice} ran twice`)
  assert.ok(tally.correct > 0, `No call of round ${round} was answered`)
  return tally
}

/** A body as large as the whole budget is read only if every earlier one has given its share back. */
async function checkBudgetIsFree() {
  const plan = { id: ++lastId, kind: 'whole', size: LARGEST, piece: MIB, prefix: '' }
  assert.equal(await runCall(server.url, undefined, plan), 'correct', 'The budget for whole bodies has leaked')
}

function stateOfServer() {
  const { view } = server
  const sum = (items, field) => items.reduce((total, item) => total + item[field], 0)
  const workers = view.pools.flatMap((pool) => pool.workers)
  return {
    ready: view.ready,
    slots: view.openCalls().length,
    queued: sum(view.pools, 'queueLength'),
    inFlight: sum(view.pools, 'callsInFlight') + sum(workers, 'openCalls'),
    bufferedBytes: sum(workers, 'bufferUsed') + view.traffic.heldBytes,
    connections: view.traffic.connectionsOpen,
    unsettledWorkers: workers.filter((worker) => worker.state !== 'idle').length,
    threads: threads.size,
    descriptors: countDescriptors(),
  }
}

/** Leaves out module files: Node itself loses the descriptor of a file that a thread was opening when it was terminated. */
function countDescriptors() {
  const isModule = (descriptor) => {
    try {
      return /\.[cm]?js$/.test(readlinkSync(`/dev/fd/${descriptor}`))
    } catch {
      return false
    }
  }
  return readdirSync('/dev/fd').filter((descriptor) => !isModule(descriptor)).length
}

async function waitForRest(also) {
  const empty = { slots: 0, queued: 0, inFlight: 0, bufferedBytes: 0, connections: 0, unsettledWorkers: 0 }
  const end = performance.now() + REST_TIMEOUT
  for (;;) {
    const state = stateOfServer()
    const rest = { ...state, ready: true, ...empty, ...also }
    if (isDeepStrictEqual(state, rest)) return state
    if (performance.now() > end) assert.deepEqual(state, rest)
    await delay(50)
  }
}

async function measureMemory() {
  // Buffers are freed a turn after the collection that finds them dead.
  for (let i = 0; i < 3; i++) {
    globalThis.gc()
    await delay(20)
  }
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage()
  return { heap: heapUsed, buffers: arrayBuffers, rss }
}

/** A leak lifts even the lowest of the last rounds over the highest of the first. */
function checkMemory(samples) {
  const span = Math.max(2, Math.floor(samples.length / 4))
  for (const [name, slack] of Object.entries(MEMORY_SLACK)) {
    const sizes = samples.map((sample) => sample[name])
    const growth = Math.min(...sizes.slice(-span)) - Math.max(...sizes.slice(0, span))
    assert.ok(growth <= slack, `Memory is not level: ${name} grew by ${(growth / MIB).toFixed(1)} MiB`)
  }
}
