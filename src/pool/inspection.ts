// What tools that look into a worker may ask of its supervisor: to stop its clocks, and a last look before it is ended.

import type { WorkerLink } from '../channel/worker-link.js'
import { PROFILED, THREAD_ID } from '../channel/worker-memory.js'
import type { Target } from '../inspector/target.js'

/** How long a worker that has already been replaced is kept for last looks. */
export const LAST_LOOK = 1500

interface Supervised {
  readonly id: number
  readonly instance: number
  readonly link: WorkerLink
  readonly heapUsed: number
  readonly phase: string
  readonly silent: boolean
}

export class Inspection implements Target {
  readonly id: number
  readonly instance: number
  readonly pool: string
  private readonly worker: Supervised
  private readonly pauses = new Set<object>()
  private readonly looks = new Set<() => unknown>()
  private deadline: { left: number; since: number; expire: () => void } | undefined
  private timer: NodeJS.Timeout | undefined

  constructor(worker: Supervised, pool: string) {
    this.id = worker.id
    this.instance = worker.instance
    this.pool = pool
    this.worker = worker
  }

  get threadId(): number {
    return this.worker.link.memory.gauges[THREAD_ID]
  }

  get heapUsed(): number {
    return this.worker.heapUsed
  }

  get draining(): boolean {
    return this.worker.phase === 'draining'
  }

  get silent(): boolean {
    return this.worker.silent
  }

  get paused(): boolean {
    return this.pauses.size > 0
  }

  pause(): () => void {
    const pause = {}
    if (!this.paused && this.deadline) this.deadline.left -= performance.now() - this.deadline.since
    this.pauses.add(pause)
    this.update()
    return () => void (this.pauses.delete(pause) && this.update())
  }

  setProfiled(profiled: boolean): void {
    this.worker.link.memory.gauges[PROFILED] = Number(profiled)
  }

  beforeEnd(look: () => unknown): () => void {
    this.looks.add(look)
    return () => void this.looks.delete(look)
  }

  /** Calls `expire` after `timeout` ms that the worker was not paused. It replaces the deadline before; 0 sets none. */
  setDeadline(timeout: number, expire: () => void): void {
    this.deadline = timeout > 0 ? { left: timeout, since: 0, expire } : undefined
    this.update()
  }

  clearDeadline(): void {
    this.deadline = undefined
    this.update()
  }

  /** Calls `terminate` after the last looks, and at once if there are none. */
  end(terminate: () => void): void {
    if (this.looks.size === 0) return void terminate()
    const timer = setTimeout(terminate, LAST_LOOK)
    void Promise.allSettled([...this.looks].map(async (look) => look())).then(() => {
      clearTimeout(timer)
      terminate()
    })
  }

  private update(): void {
    const { deadline, paused } = this
    this.worker.link.paused = paused
    clearTimeout(this.timer)
    if (paused || deadline === undefined) return
    deadline.since = performance.now()
    this.timer = setTimeout(deadline.expire, Math.max(deadline.left, 1))
  }
}
