// The servers that one workload runs against.

import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Mode } from '../../config/settings.js'
import { ChildServer, heddleArguments } from '../child-server.js'
import { scrape, total } from '../metrics.js'
import type { Usage } from '../servers/probe.js'
import type { ComparePlan } from './plan.js'

export interface Contender {
  name: string
  url: string
  workers: number
  usage(): Promise<Usage>
}

const USAGE_TIMEOUT = 60_000

function serverFile(name: string): string {
  return fileURLToPath(new URL(`../servers/${name}.js`, import.meta.url))
}

/** Beside Heddle, or else in the user's project. */
function findPackage(name: string): string | undefined {
  for (const from of [import.meta.url, resolve('package.json')]) {
    try {
      return createRequire(from).resolve(name)
    } catch {}
  }
  return undefined
}

export class Contenders {
  readonly #plan: ComparePlan
  readonly #signal: AbortSignal
  readonly #note: (text: string) => void
  readonly #children: ChildServer[] = []

  constructor(plan: ComparePlan, signal: AbortSignal, note: (text: string) => void) {
    this.#plan = plan
    this.#signal = signal
    this.#note = note
  }

  /** Async mode, blocking mode and the baseline, less any that cannot run this work. Call `stop` even if it fails. */
  async start(proxied = false): Promise<Contender[]> {
    const { app } = this.#plan
    if (app !== undefined) return this.#startApp(app)
    const upstream = proxied ? (await this.#launch('upstream', [serverFile('upstream')])).url : undefined
    const command = upstream ? ['proxy', upstream] : ['serve', serverFile('app')]
    const all = await Promise.all([
      this.#heddle('async', command),
      this.#heddle('blocking', command),
      this.#fastify(upstream),
    ])
    return all.filter((contender) => contender !== undefined)
  }

  /** Ends every server of a built-in workload, and starts the one with this name anew. */
  async restart(name: string): Promise<Contender> {
    await this.stop()
    if (name === 'async' || name === 'blocking') return this.#heddle(name, ['serve', serverFile('app')])
    return this.#launch(name, [serverFile('fastify'), findPackage('fastify') ?? 'fastify'])
  }

  async stop(): Promise<void> {
    await Promise.all(this.#children.splice(0).map((child) => child.stop()))
  }

  /** Every shape runs in blocking mode, so only a failure there is the app's fault. */
  async #startApp(app: string): Promise<Contender[]> {
    const leaveOut = (error: Error): undefined => {
      this.#signal.throwIfAborted()
      this.#note(`Left out: ${error.message}`)
    }
    const blocking = await this.#heddle('blocking', ['serve', app])
    const [async, baseline] = await Promise.all([
      this.#heddle('async', ['serve', app]).catch(leaveOut),
      this.#launch('node:http', [serverFile('single-thread'), app]).catch(leaveOut),
    ])
    return [async, blocking, baseline].filter((contender) => contender !== undefined)
  }

  #heddle(mode: Mode, command: string[]): Promise<Contender> {
    const count = this.#plan.workers[mode]
    const workers = count === undefined ? [] : ['--workers', String(count)]
    return this.#launch(mode, heddleArguments(...command, '--mode', mode, ...workers))
  }

  async #fastify(upstream: string | undefined): Promise<Contender | undefined> {
    const packages = upstream ? ['fastify', '@fastify/http-proxy'] : ['fastify']
    const paths = packages.map(findPackage).filter((path) => path !== undefined)
    if (paths.length === packages.length) {
      return this.#launch('Fastify', [serverFile('fastify'), ...paths, ...(upstream ? [upstream] : [])])
    }
    const baseline = upstream ? 'the Fastify baseline for proxying' : 'the Fastify baseline'
    this.#note(`To add ${baseline}, run: npm install --save-dev ${packages.join(' ')}`)
    return undefined
  }

  async #launch(name: string, args: string[]): Promise<Contender> {
    const probe = new URL('../servers/probe.js', import.meta.url).href
    const child = new ChildServer(name, [process.execPath, '--import', probe, ...args], {
      env: this.#plan.env,
      ipc: true,
    })
    this.#children.push(child)
    const { url, adminUrl } = await child.listening(this.#signal)
    const workers = adminUrl ? total(await scrape(new URL(adminUrl)), 'heddle_workers') : 1

    const asked: ((usage: Usage) => void)[] = []
    // The app shares this channel, and may send messages of its own.
    child.process.on('message', (message: { usage?: Usage } | null) => message?.usage && asked.shift()?.(message.usage))
    const usage = (): Promise<Usage> => {
      // A send fails only when the process is gone, which `whileRunning` reports.
      child.process.send('usage', () => {})
      return child.whileRunning(new Promise((answer) => asked.push(answer)), this.#signal, USAGE_TIMEOUT)
    }
    return { name, url, workers, usage }
  }
}
