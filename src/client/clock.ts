// One timer serves the timeouts of every connection on this thread. Arming a timeout is two stores.

const TICK = 50

/** Something that can run out of time. */
export interface Timed {
  /** Milliseconds allowed; 0 for no limit. */
  limit: number
  /** When the clock first saw this limit. Set it to 0 to start anew. A timeout is thus late by a tick, never early. */
  since: number
  onTimeout(): void
}

const watched = new Set<Timed>()
let timer: NodeJS.Timeout | undefined

function sweep(): void {
  const now = performance.now()
  for (const timed of watched) {
    if (timed.limit === 0) continue
    if (timed.since === 0) timed.since = now
    else if (now - timed.since >= timed.limit) timed.onTimeout()
  }
}

export function watch(timed: Timed): void {
  watched.add(timed)
  // Through an immediate, so that after a long stall of this thread the sockets are read before they are judged.
  timer ??= setInterval(() => setImmediate(sweep), TICK).unref()
}

export function unwatch(timed: Timed): void {
  watched.delete(timed)
  if (watched.size > 0) return
  clearInterval(timer)
  timer = undefined
}
