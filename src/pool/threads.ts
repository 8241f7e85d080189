// The threads of one pool. Workers that start together share a piscina pool, with one task each: their serve loop.
//
// A piscina pool has a fixed size, and a reload or a recycling needs new threads beside the old ones. Its own
// respawning knows no back-off, and stops for good if a new thread dies while starting. So it is turned off, and every
// start, of a whole crew or of one replacement, gets a piscina pool that ends with its last task.
//
// Turning it off, and reading a thread's exit code from an error's text, rely on how piscina works inside. That is why
// package.json names its exact version.

import type { Worker } from 'node:worker_threads'
import { Piscina } from 'piscina'
import type { WorkerTask } from '../channel/worker-memory.js'
import { collectSoon } from './collect.js'

const ENTRY = new URL('../../workers/task.cjs', import.meta.url).href
const MIB = 1024 * 1024

/** Workers inherit Node's options, but those about a script given as text would stop them from loading a file. */
function workerExecArgv(): string[] | undefined {
  const argv = process.execArgv
  if (!argv.some((option) => option.startsWith('--input-type'))) return undefined
  const scriptOption = /^(--input-type|--eval|--print|-e|-p|-pe)(=|$)/
  const takesValue = (option: string | undefined): boolean => scriptOption.test(option ?? '') && !option?.includes('=')
  return argv.filter((option, i) => !scriptOption.test(option) && !takesValue(argv[i - 1]))
}

/** Runs a task on a thread of its own. Rejects when the thread dies, or at once when `signal` ends it. */
export type RunTask = (task: WorkerTask, signal: AbortSignal) => Promise<never>

export class Threads {
  private readonly heapLimit: number
  private readonly alive = new Map<number, Worker>()

  constructor(heapLimit: number) {
    this.heapLimit = heapLimit
  }

  /** Starts `count` threads. The caller gives each its task at once. */
  start(count: number): RunTask {
    const piscina = new Piscina({
      filename: ENTRY,
      minThreads: count,
      maxThreads: count,
      atomics: 'disabled',
      recordTiming: false,
      execArgv: workerExecArgv(),
      resourceLimits: this.heapLimit > 0 ? { maxOldGenerationSizeMb: Math.ceil(this.heapLimit / MIB) } : undefined,
    })
    piscina.options.minThreads = 0
    // Only a thread whose task is already over reports here.
    piscina.on('error', () => {})
    for (const thread of piscina.threads) this.track(thread)
    return async (task, signal) => {
      await piscina.run(task, { signal })
      // A serve loop never returns. This is how piscina reports a thread that died of `throw null`.
      throw new Error('null or undefined was thrown')
    }
  }

  /** Undefined once the thread is really gone. */
  find(threadId: number): Worker | undefined {
    return this.alive.get(threadId)
  }

  /** Resolves when every thread is gone, which one that is inside a native call may never be. */
  async gone(): Promise<void> {
    while (this.alive.size > 0) await Promise.all([...this.alive.values()].map((thread) => thread.terminate()))
  }

  private track(thread: Worker): void {
    const { threadId } = thread
    this.alive.set(threadId, thread)
    thread.once('exit', () => {
      this.alive.delete(threadId)
      collectSoon()
    })
  }
}
