/** A worker, as the tools that look into it see it. */
export interface Target {
  readonly id: number
  readonly pool: string
  /** Its number within the pool, which its replacement takes over. */
  readonly instance: number
  /** Node's id of the thread; 0 while that starts. */
  readonly threadId: number
  readonly heapUsed: number
  readonly draining: boolean
  /** Whether it has missed a heartbeat: it is stuck, computes, or stands at a breakpoint. */
  readonly silent: boolean
  /** Stops all its timeouts, until the function that this gives is called. */
  pause(): () => void
  /** Tells the worker whether it is being profiled, which spoils its measure of idle time. */
  setProfiled(profiled: boolean): void
  /** Calls `look` just before the thread is ended, and waits a moment for it. Gives the function that cancels this. */
  beforeEnd(look: () => unknown): () => void
}
