/** What a worker offers to library code that blocks its thread on behalf of a call. */
export interface BlockingHost {
  /**
   * To be called at least every 100 ms while blocked. Shows that the worker is waiting, not stuck, and throws
   * once the running call is cancelled.
   */
  checkpoint(): void
}

// On the global object, because the app may import another copy of this package than the one that serves it.
const KEY = Symbol.for('heddle.blockingHost')
const holder = globalThis as { [KEY]?: BlockingHost }

export function setBlockingHost(host: BlockingHost): void {
  holder[KEY] = host
}

/** Undefined outside a worker. */
export function blockingHost(): BlockingHost | undefined {
  return holder[KEY]
}
