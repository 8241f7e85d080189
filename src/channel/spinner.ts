const MOST_SKIPS = 1024

/**
 * Waits for another thread without sleeping, where that has just been paying off. For a client that sends one call
 * after another, going to sleep and being woken take longer than everything else. Each miss doubles the number of
 * chances that are passed up, so a load that does not suit it pays for about one wait in a thousand.
 */
export class Spinner {
  private readonly limit: number
  private readonly isReady: () => boolean
  private readonly clock: { now(): number }
  private penalty = 0
  private skips = 0

  /** `limit` is the longest wait, in milliseconds. */
  constructor(limit: number, clock: { now(): number }, isReady: () => boolean) {
    this.clock = clock
    this.limit = limit
    this.isReady = isReady
  }

  wait(now: number): void {
    if (this.skips > 0) {
      this.skips--
      return
    }
    const until = now + this.limit
    let ready = this.isReady()
    while (!ready && this.clock.now() < until) ready = this.isReady()
    if (ready) {
      this.penalty >>= 1
    } else {
      this.skips = this.penalty
      this.penalty = Math.min(MOST_SKIPS, 2 * this.penalty + 1)
    }
  }
}
