// Streams invite promises that nobody awaits: `request.body.pipeTo(x)`, or `writer.write(event)` on a feed. When the
// client goes away they reject. If that ended the worker, as other unhandled rejections do, any client could end one.

import { setImmediate } from 'node:timers'

const excused = new WeakSet<object>()

/** Marks `error` as the client's doing. */
export function excuse<T>(error: T): T {
  if (typeof error === 'object' && error !== null) excused.add(error)
  return error
}

export function tolerateExcusedRejections(): void {
  if (!process.listeners('unhandledRejection').includes(onUnhandled)) process.on('unhandledRejection', onUnhandled)
}

function onUnhandled(reason: unknown): void {
  if (excused.has(reason as object) || excused.has((reason as Error | undefined)?.cause as object)) return
  // An app with a listener of its own decides for itself.
  if (process.listenerCount('unhandledRejection') > 1) return
  // Otherwise Node gets the rejection again, to treat it as if nobody had listened.
  process.off('unhandledRejection', onUnhandled)
  Promise.reject(reason)
  setImmediate(tolerateExcusedRejections)
}
