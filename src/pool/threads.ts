// The piscina pools behind one of our pools. piscina starts the threads, keeps their number, and ends one when its
// task is aborted. Each task is a serve loop, and loads the app itself, so an idle thread is blank and fits any use.
//
// A piscina pool has a fixed size, and a reload or a recycling needs new threads beside the old ones. So there may be
// several groups for a while. A group takes no more tasks once it is closed, and ends with its last one.

import type { Worker } from 'node:worker_threads'
import { Piscina } from 'piscina'
import type { WorkerTask } from '../channel/worker-memory.js'

const ENTRY = new URL('../../workers/entry.js', import.meta.url).href
const MIB = 1024 * 1024
const LONGEST_TIMER = 2 ** 31 - 1

/** Workers inherit Node's options, but those about a script given as text would stop them from loading a file. */
function workerExecArgv(): string[] | undefined {
  const argv = process.execArgv
  if (!argv.some((option) => option.startsWith('--input-type'))) return undefined
  const scriptOption = /^(--input-type|--eval|--print|-e|-p|-pe)(=|$)/
  const takesValue = (option: string | undefined): boolean => scriptOption.test(option ?? '') && !option?.includes('=')
  return argv.filter((option, i) => !scriptOption.test(option) && !takesValue(argv[i - 1]))
}

export class ThreadGroup {
  tasks = 0
  closed = false
  readonly size: number
  private readonly piscina: Piscina
  private readonly track: (thread: Worker) => void

  constructor(size: number, heapLimit: number, track: (thread: Worker) => void) {
    this.size = size
    this.track = track
    this.piscina = new Piscina({
      filename: ENTRY,
      minThreads: size,
      maxThreads: size,
      atomics: 'disabled',
      recordTiming: false,
      closeTimeout: LONGEST_TIMER,
      execArgv: workerExecArgv(),
      resourceLimits: heapLimit > 0 ? { maxOldGenerationSizeMb: Math.ceil(heapLimit / MIB) } : undefined,
    })
    // A thread died without a task, so while starting. piscina starts no more after that, and waiting tasks would hang.
    this.piscina.on('error', () => this.abandon())
    this.trackThreads()
  }

  /** Rejects when the thread dies, or at once when `signal` ends it. */
  async run(task: WorkerTask, signal: AbortSignal): Promise<void> {
    this.tasks++
    try {
      await this.piscina.run(task, { signal })
      // A serve loop never returns. This is how piscina reports a thread that died of `throw null`.
      throw new Error('null or undefined was thrown')
    } finally {
      this.trackThreads()
      if (--this.tasks === 0) this.abandon()
    }
  }

  /**
   * Keeps piscina from replacing threads that end. Its own `close` and `destroy` do so only while they run, so a thread
   * that exits later would be replaced; and `close` leaves a timer behind that keeps the whole pool in memory.
   */
  close(): void {
    this.closed = true
    this.piscina.options.minThreads = 0
  }

  private abandon(): void {
    this.close()
    const ending = this.tasks > 0 ? this.piscina.close({ force: true }) : this.piscina.destroy()
    ending.catch(() => {})
  }

  private trackThreads(): void {
    for (const thread of this.piscina.threads) this.track(thread)
  }
}

export class Threads {
  private readonly heapLimit: number
  private groups: ThreadGroup[] = []
  private readonly alive = new Map<number, Worker>()

  constructor(heapLimit: number) {
    this.heapLimit = heapLimit
  }

  /** A group with `count` idle threads. */
  reserve(count: number): ThreadGroup {
    this.groups = this.groups.filter((group) => !group.closed)
    let group = this.groups.find((candidate) => candidate.size - candidate.tasks >= count)
    if (group === undefined) {
      group = new ThreadGroup(count, this.heapLimit, (thread) => this.track(thread))
      this.groups.push(group)
    }
    return group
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
    if (threadId < 0 || this.alive.has(threadId)) return
    this.alive.set(threadId, thread)
    thread.once('exit', () => this.alive.delete(threadId))
  }
}
