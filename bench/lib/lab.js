import { ok } from 'node:assert'
import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import http from 'node:http'
import https from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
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
import { freePort } from './tools.js'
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

/** The body must be `answer` as JSON, or else hold the text `holds`. `ca` is the certificate of an HTTPS server. */
export async function checkAnswer({ name, url }, { path, answer, holds, headers, body, ca }) {
  const options = { method: body ? 'POST' : 'GET', headers, ca, agent: false, signal: AbortSignal.timeout(30_000) }
  const [response] = await once((ca ? https : http).request(url + path, options).end(body), 'response')
  const got = await text(response)
  const isRight = response.statusCode === 200 && (holds ? got.includes(holds) : got === JSON.stringify(answer))
  ok(isRight, `${name} answered ${path} with ${response.statusCode} ${got.slice(0, 200)}, which is wrong`)
}

async function answering(child, url) {
  const answers = reaches(() => child.process.exitCode !== null || fetch(url).then(Boolean, () => false), 30)
  if (!(await child.whileRunning(answers, undefined, 40_000)))
    throw new Error(`${child.name} does not answer at ${url}`)
  return { name: child.name, url, pid: child.process.pid }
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
  async heddle(args = SERVE, workers = 2, env = {}) {
    const server = await this.#node('Heddle', heddleArguments(...args, '--workers', String(workers)), env)
    return { ...server, twin: () => this.baselineHeddle(args, workers, env) }
  }

  baselineHeddle(args = SERVE, workers = 2, env = {}) {
    const [, ...rest] = heddleArguments(...args, '--workers', String(workers))
    return this.#node(BASELINE, [commandIn(this.baseline), ...rest], env)
  }

  peer(name, file, ...args) {
    return this.#node(name, [serverFile(file), ...args])
  }

  cluster(name, file, ...args) {
    return this.peer(`${name} under \`node:cluster\` of 2`, 'cluster', serverFile(file), ...args)
  }

  /** A server that listens on the port in PORT. It is ready once it answers, or where it `announces`, has said so. */
  async program(name, command, env, { announces = false } = {}) {
    const port = await freePort()
    const child = this.spawn(name, command, { ...env, PORT: String(port) })
    if (announces) await child.listening()
    return answering(child, `http://127.0.0.1:${port}`)
  }

  async nginx(settings) {
    const { command, url } = await configureNginx(await this.scratch(), settings)
    return answering(this.spawn('nginx', command), url)
  }

  async scratch() {
    const directory = await mkdtemp(join(tmpdir(), 'heddle-bench-'))
    this.onClose(() => rm(directory, { recursive: true }))
    return directory
  }

  spawn(name, command, env) {
    const common = { NODE_ENV: 'production', ROUNDS_PER_MILLISECOND: String(this.cpuRounds) }
    const child = new ChildServer(name, command, { env: { ...common, ...env } })
    this.onClose(() => child.stop())
    return child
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

  /** Like `interleaved`, but always in the same order, so that no server idles longer than another. */
  async inTurn(servers, measureOn) {
    const results = servers.map(() => [])
    for (let round = 0; round < this.rounds; round++) {
      for (const [i, [result]] of (await this.interleaved(servers, measureOn, 1)).entries()) results[i].push(result)
    }
    return results
  }

  /** Checks each server's answer to `call`, warms it up, and loads it with wrk. CPU times are in microseconds a call. */
  async race(peers, call, { connections = 64, warmup = Math.min(2, this.seconds), order = 'interleaved' } = {}) {
    const servers = [...peers, ...(await this.#twinOf(peers[0]))]
    const bodyFile = call.body && join(await this.scratch(), 'body')
    if (bodyFile) await writeFile(bodyFile, call.body)
    const load = (server, seconds) => wrk(server.url + call.path, { ...call, bodyFile, connections, seconds })
    for (const server of servers) await checkAnswer(server, call)
    // In turns, as the rounds are: V8 drops compiled code in a server that idles for long, which favours the last.
    for (let left = Math.ceil(warmup); left > 0; left -= this.seconds) {
      for (const server of servers) await load(server, Math.min(left, this.seconds))
    }
    const results = await this[order](servers, async (server) => {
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

  async #node(name, args, env) {
    const child = this.spawn(name, [process.execPath, ...args], env)
    return { name, ...(await child.listening()), pid: child.process.pid, stop: () => child.stop() }
  }
}
