import { deepStrictEqual } from 'node:assert'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { ChildServer, heddleArguments } from '../../dist/src/load/child-server.js'
import { compute } from '../../dist/src/load/cpu-work.js'
import { formatNumber } from '../../dist/src/load/format.js'
import { scrape, total } from '../../dist/src/load/metrics.js'
import { GREETING } from '../../dist/src/load/servers/work.js'
import { interleave } from '../../dist/src/load/statistics.js'
import { configureNginx } from './nginx.js'
import { cpuTime, watchSteal } from './proc.js'
import { AT_MOST, pick, throughput, UNITS, versus } from './tables.js'
import { wrk } from './wrk.js'

export const SMALL_JSON = { path: '/json', answer: GREETING }

export const BASELINE = 'The baseline'
const SERVE = ['serve', serverFile('heddle-app')]

export function commandIn(checkout) {
  return join(checkout, 'dist/src/cli/main.js')
}

export function serverFile(name) {
  return fileURLToPath(new URL(`../servers/${name}.js`, import.meta.url))
}

/** Polls until `condition` holds, and says whether it did in time. */
export async function reaches(condition, seconds = 30) {
  for (const deadline = performance.now() + seconds * 1000; performance.now() < deadline; await sleep(100)) {
    if (await condition()) return true
  }
  return false
}

export async function metric({ adminUrl }, name) {
  return total(await scrape(new URL(adminUrl)), name)
}

export async function checkAnswer(server, { path, answer, headers, body }) {
  const init = { method: body ? 'POST' : 'GET', headers, body, signal: AbortSignal.timeout(30_000) }
  const response = await fetch(server.url + path, init)
  const got = { status: response.status, body: await response.text() }
  const right = { status: 200, body: JSON.stringify(answer) }
  deepStrictEqual(got, right, `${server.name} answered ${path} with ${got.status} ${got.body}, not ${right.body}`)
}

/** What one scenario works with: its settings, and servers that end when it does. */
export class Lab {
  /** Heddle beside the baseline, for each race. */
  baselineRows = []
  #cleanups = []

  /** `baseline` is the directory of another built checkout, if any. `record` takes each round's figures. */
  constructor({ name, rounds, seconds, cpuRounds, baseline, record }) {
    Object.assign(this, { name, rounds, seconds, cpuRounds, baseline, record })
  }

  log(text) {
    console.error(`${this.name}: ${text}`)
  }

  onClose(cleanup) {
    this.#cleanups.push(cleanup)
  }

  async close() {
    for (const cleanup of this.#cleanups.splice(0).reverse()) await cleanup()
  }

  /** The call to a route that computes for so long, with its right answer. */
  computing(path, milliseconds) {
    return { path, answer: { result: compute(this.cpuRounds * milliseconds) } }
  }

  /** Heddle as it ships, but for the number of workers. */
  async heddle(args = SERVE, workers = 2) {
    const server = await this.#node('Heddle', heddleArguments(...args, '--workers', String(workers)))
    return { ...server, twin: () => this.baselineHeddle(args, workers) }
  }

  baselineHeddle(args = SERVE, workers = 2) {
    const [, ...rest] = heddleArguments(...args, '--workers', String(workers))
    return this.#node(BASELINE, [commandIn(this.baseline), ...rest])
  }

  peer(name, file, ...args) {
    return this.#node(name, [serverFile(file), ...args])
  }

  cluster(name, file, ...args) {
    return this.peer(`${name} under \`node:cluster\` of 2`, 'cluster', serverFile(file), ...args)
  }

  async nginx(settings) {
    const directory = await mkdtemp(join(tmpdir(), 'heddle-bench-'))
    this.onClose(() => rm(directory, { recursive: true }))
    const { command, url } = await configureNginx(directory, settings)
    const child = this.#spawn('nginx', command)
    const answers = reaches(() => fetch(url).then(Boolean, () => false), 10)
    if (!(await child.whileRunning(answers, undefined, 20_000))) throw new Error(`nginx does not answer at ${url}`)
    return { name: 'nginx', url, pid: child.process.pid }
  }

  /** Runs `measureOn` against each server in turn, round after round. Gives a list of results for each server. */
  interleaved(servers, measureOn, rounds = this.rounds) {
    return interleave(servers, rounds, async (server) => {
      const steal = watchSteal()
      const result = { ...(await measureOn(server)), steal: steal() }
      this.record({ server: server.name, ...result })
      const figures = Object.entries(result).map(([name, value]) => `${name} ${formatNumber(value)}`)
      this.log(`${server.name}: ${figures.join(', ')}`)
      return result
    })
  }

  /** Checks each server's answer to `call`, warms it up, and loads it with wrk. CPU times are in microseconds a call. */
  async race(peers, call, { connections = 64, warmup = Math.min(2, this.seconds) } = {}) {
    const servers = [...peers, ...(await this.#twinOf(peers[0]))]
    const load = (server, seconds) => wrk(server.url + call.path, { ...call, connections, seconds })
    for (const server of servers) {
      await checkAnswer(server, call)
      await load(server, warmup)
    }
    const results = await this.interleaved(servers, async (server) => {
      const before = cpuTime(server.pid)
      const { requests, ...figures } = await load(server, this.seconds)
      const after = cpuTime(server.pid)
      const perCall = (kind) => (1000 * (after[kind] - before[kind])) / requests
      return { ...figures, cpu: perCall('all'), mainThreadCpu: perCall('mainThread') }
    })
    if (servers.length > peers.length) {
      await servers.at(-1).stop()
      this.#besideBaseline(`\`${this.name}\`, ${call.path}`, results[0], results.pop())
    }
    return results
  }

  /** A list of none or one. An older checkout may not know the arguments. */
  async #twinOf({ twin }) {
    if (!this.baseline || !twin) return []
    try {
      return [await twin()]
    } catch (error) {
      this.log(`left out: ${error.message}`)
      return []
    }
  }

  #besideBaseline(work, ...sides) {
    const [ours, theirs] = sides.map((each) => pick(each, 'mainThreadCpu'))
    const cost = { ours, theirs, unit: UNITS.microseconds, sense: AT_MOST }
    this.baselineRows.push(
      throughput({ work, beside: BASELINE, ours: sides[0], theirs: sides[1], must: 0.97 }),
      versus({ work: `${work}: the acceptor's CPU time per request`, beside: BASELINE, ...cost }),
    )
  }

  async #node(name, args) {
    const child = this.#spawn(name, [process.execPath, ...args])
    return { name, ...(await child.listening()), pid: child.process.pid, stop: () => child.stop() }
  }

  #spawn(name, command) {
    const env = { NODE_ENV: 'production', ROUNDS_PER_MILLISECOND: String(this.cpuRounds) }
    const child = new ChildServer(name, command, { env })
    this.onClose(() => child.stop())
    return child
  }
}
