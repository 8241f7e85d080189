// A worker's session buffers are freed only when the acceptor's garbage collector finds them dead. V8 does not count
// shared memory when it decides whether to collect, and the acceptor leaves so little other garbage in its old
// generation that dozens of reloads can pass without a full collection.

/** V8 starts a full collection, in small steps, when memory outside the heap has grown by 64 MiB. */
const BALLAST = 72 * 1024 * 1024
/** Workers that end together share one collection. */
const GATHER = 50

let due = false

/** Has this thread collect its garbage soon. The block that brings this about is never touched, so it takes no memory. */
export function collectSoon(): void {
  if (due) return
  due = true
  setTimeout(() => {
    due = false
    try {
      Buffer.allocUnsafeSlow(BALLAST)
    } catch {
      // Address space is limited. V8 has collected all it could before it gave up.
    }
  }, GATHER).unref()
}
