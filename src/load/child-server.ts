import { type ChildProcess, spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { HeddleError } from '../protocol/errors.js'

const STOP_GRACE = 2000
const START_TIMEOUT = 60_000
const KEPT_OUTPUT = 2000

const running = new Set<ChildProcess>()
// The last resort, for a parent that ends without reaching its `stop` calls.
process.on('exit', () => {
  for (const child of running) child.kill()
})

export interface Addresses {
  url: string
  adminUrl?: string
}

/** A server in a process of its own. */
export class ChildServer {
  readonly name: string
  readonly process: ChildProcess
  /** Resolves once the process is gone, with an error for whoever still needed it. */
  readonly ended: Promise<HeddleError>
  readonly #announced: Promise<Addresses>

  constructor(name: string, command: string[], options: { env?: Record<string, string>; ipc?: boolean } = {}) {
    // Settings meant for another Heddle could move this one off loopback, or silence its `listening` line.
    const inherited = Object.entries(process.env).filter(([variable]) => !variable.startsWith('HEDDLE_'))
    const child = spawn(command[0], command.slice(1), {
      env: { ...Object.fromEntries(inherited), ...options.env },
      stdio: options.ipc ? ['ignore', 'pipe', 'pipe', 'ipc'] : ['ignore', 'pipe', 'pipe'],
    })
    running.add(child)
    this.name = name
    this.process = child
    let errorOutput = ''
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      errorOutput = (errorOutput + text).slice(-KEPT_OUTPUT)
    })
    this.ended = new Promise((resolve) => {
      const end = (how: string): void => {
        running.delete(child)
        child.stdout?.destroy()
        child.stderr?.destroy()
        resolve(new HeddleError('HEDDLE_SERVER_FAILED', `The ${name} server failed: ${errorOutput.trim() || how}`))
      }
      child.on('error', (error) => end(error.message))
      child.on('close', (code, signal) => end(`it ended with ${signal ?? `exit code ${code}`}.`))
      // 'close' waits for the last output, but never comes while a process that the app started holds the pipes.
      child.on('exit', () => setTimeout(end, STOP_GRACE, 'it ended.').unref())
    })
    this.#announced = new Promise((resolve) => {
      if (!child.stdout) return
      const lines = createInterface({ input: child.stdout }).on('line', (line) => {
        const addresses = parseAnnouncement(line)
        if (!addresses) return
        lines.close()
        child.stdout?.resume()
        resolve(addresses)
      })
    })
  }

  /** Waits for the JSON line with `"msg":"listening"` that Heddle logs, and that other servers print to match. */
  listening(signal?: AbortSignal): Promise<Addresses> {
    return this.whileRunning(this.#announced, signal, START_TIMEOUT)
  }

  /** Waits for `work`, but not past the end of the process, the signal or the timeout. */
  whileRunning<T>(work: Promise<T>, signal: AbortSignal | undefined, timeout: number): Promise<T> {
    const { promise, cancel } = this.#giveUp(signal, timeout)
    return Promise.race([work, promise]).finally(cancel)
  }

  async stop(): Promise<void> {
    this.process.kill()
    const force = setTimeout(() => this.process.kill('SIGKILL'), STOP_GRACE)
    await this.ended
    clearTimeout(force)
  }

  #giveUp(signal: AbortSignal | undefined, timeout: number): { promise: Promise<never>; cancel(): void } {
    let cancel = (): void => {}
    const promise = new Promise<never>((_, reject) => {
      const abort = (): void => reject(signal?.reason)
      const silence = `The ${this.name} server did not answer within ${timeout / 1000} s.`
      const timer = setTimeout(() => reject(new HeddleError('HEDDLE_SERVER_FAILED', silence)), timeout)
      if (signal?.aborted) abort()
      signal?.addEventListener('abort', abort)
      void this.ended.then(reject)
      cancel = () => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', abort)
      }
    })
    return { promise, cancel }
  }
}

/** The arguments to `node` that run `heddle` with `args` on free ports. */
export function heddleArguments(...args: string[]): string[] {
  return [fileURLToPath(new URL('../cli/main.js', import.meta.url)), ...args, '--port', '0', '--admin-port', '0']
}

function parseAnnouncement(line: string): Addresses | undefined {
  try {
    const { msg, url, adminUrl } = JSON.parse(line)
    return msg === 'listening' && typeof url === 'string' ? { url, adminUrl } : undefined
  } catch {
    // An app may print anything while it loads.
    return undefined
  }
}
