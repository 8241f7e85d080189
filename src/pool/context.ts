// What a pool is given.

import type { Monitor } from '../admin/monitor.js'
import type { LogEntry } from '../channel/frames.js'
import type { Launch, Question } from '../channel/questions.js'
import type { WorkerLink } from '../channel/worker-link.js'
import type { QueueMemories, WorkerSettings } from '../channel/worker-memory.js'
import type { PoolSettings } from '../config/settings.js'

export interface LostCall {
  readonly method: string
  readonly target: string
  readonly requestId: string
}

/** The scheduler's side of the pool. */
export interface CallQueue {
  attach(link: WorkerLink): QueueMemories
  enlist(link: WorkerLink, blocking: boolean): void
  drain(link: WorkerLink): void
  detach(link: WorkerLink, stuck: boolean): LostCall[]
  readLastWords(link: WorkerLink): void
  threadEnded(link: WorkerLink): void
  reap(): void
}

export interface PoolContext {
  readonly settings: PoolSettings
  readonly workerSettings: WorkerSettings
  readonly startTimeout: number
  readonly drainTimeout: number
  readonly queue: CallQueue
  readonly monitor: Monitor
  nextWorkerId(): number
  /** What a new worker loads. To be asked before `launch`, as it may change the working directory. */
  locateApp(): PoolSettings['app']
  /** A replacement has failed to load. */
  startFailed(anyServing: boolean): void
  launch(): Launch
  /** May give a promise. `deadline` is when the worker's drain times out, on the clock of `performance.now()`. */
  answer(question: Question, deadline: number): unknown
  log(level: LogEntry['level'] | 'info', message: string, fields: Record<string, unknown>): void
  /** True the first time that any pool of the server asks about `message`. */
  isNews(message: string): boolean
  /** An app's own stdout or stderr. */
  output(stream: 1 | 2, bytes: Buffer): void
}
