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
import { cpuTime } from './proc.js'
import { wrk } from './wrk.js'

export const SMALL_JSON = { path: '/json', answer: GREETING }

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
  #cleanups = []

  constructor({ name, rounds, seconds, cpuRounds }) {
    Object.assign(this, { name, rounds, seconds, cpuRounds })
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
  heddle(args = ['serve', serverFile('heddle-app')], workers = 2) {
    return this.#node('Heddle', heddleArguments(...args, '--workers', String(workers)))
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
      const result = await measureOn(server)
      const figures = Object.entries(result).map(([name, value]) => `${name} ${formatNumber(value)}`)
      this.log(`${server.name}: ${figures.join(', ')}`)
      return result
    })
  }

  /** Checks each server's answer to `call`, warms it up, and loads it with wrk. CPU times are in microseconds a call. */
  async race(servers, call, { connections = 64, warmup = Math.min(2, this.seconds) } = {}) {
    const load = (server, seconds) => wrk(server.url + call.path, { ...call, connections, seconds })
    for (const server of servers) {
      await checkAnswer(server, call)
      await load(server, warmup)
    }
    return this.interleaved(servers, async (server) => {
      const before = cpuTime(server.pid)
      const { requests, ...figures } = await load(server, this.seconds)
      const after = cpuTime(server.pid)
      const perCall = (kind) => (1000 * (after[kind] - before[kind])) / requests
      return { ...figures, cpu: perCall('all'), mainThreadCpu: perCall('mainThread') }
    })
  }

  async #node(name, args) {
    const child = this.#spawn(name, [process.execPath, ...args])
    return { name, ...(await child.listening()), pid: child.process.pid }
  }

  #spawn(name, command) {
    const env = { NODE_ENV: 'production', ROUNDS_PER_MILLISECOND: String(this.cpuRounds) }
    const child = new ChildServer(name, command, { env })
    this.onClose(() => child.stop())
    return child
  }
}
