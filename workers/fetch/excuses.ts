// Streams invite promises that nobody awaits: `request.body.pipeTo(x)`, or `writer.write(event)` on a feed. When the
// client goes away they reject. If that ended the worker, as other unhandled rejections do, any client could end one.

import { setImmediate } from 'node:timers'

const excused = new WeakSet<object>()

/** Marks `error` as the client's doing. */
export function excuse<T>(error: T): T {
  if (typeof error === 'object' && error !== null) excused.add(error)
  return error
}

/** How Node's web streams refuse a write or a close once they are cancelled. The error does not name its stream. */
const LATE_WRITE =
  /^Invalid state: (?:(?:Controller|ReadableStream) is already closed|WritableStream is closed|Unable to enqueue)/
let warned = false

/**
 * Whether an uncaught `error` only says that the app wrote to a cancelled stream, as a feed on a timer does once its
 * client has left. The first one is logged, since that timer probably runs for ever.
 */
export function survivesLateWrite(error: unknown): boolean {
  const { code, message, stack } = Object(error) as NodeJS.ErrnoException
  if (code !== 'ERR_INVALID_STATE' || !LATE_WRITE.test(message)) return false
  if (!warned) console.warn(`The app wrote to a closed stream. Stop writing in the stream's cancel(). ${stack}`)
  warned = true
  return true
}

export function tolerateExcusedRejections(): void {
  if (!process.listeners('unhandledRejection').includes(onUnhandled)) process.on('unhandledRejection', onUnhandled)
}

function onUnhandled(reason: unknown): void {
  if (excused.has(reason as object) || excused.has((reason as Error | undefined)?.cause as object)) return
  if (survivesLateWrite(reason)) return
  // An app with a listener of its own decides for itself.
  if (process.listenerCount('unhandledRejection') > 1) return
  // Otherwise Node gets the rejection again, to treat it as if nobody had listened.
  process.off('unhandledRejection', onUnhandled)
  Promise.reject(reason)
  setImmediate(tolerateExcusedRejections)
}
