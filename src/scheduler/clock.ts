/** Time, and ways to be called later. The scheduler has no other, so tests can run it on simulated time. */
export interface Clock {
  /** Milliseconds, on the scale of the times in shared memory. */
  now(): number
  /** As soon as the event that is being handled has returned. */
  afterEvent(callback: () => void): void
  /** Once all events of this turn have been handled. */
  afterTurn(callback: () => void): void
  after(delay: number, callback: () => void): void
}
