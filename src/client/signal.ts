import { HeddleError } from '../protocol/errors.js'
import type { Call } from './call.js'

/** What a call fails with when it is aborted for `reason`: that very value, as with `fetch`. */
export function abortError(reason: unknown): Error {
  return (reason as Error) || new HeddleError('HEDDLE_ABORTED', 'The request was aborted')
}

/** Aborts for the caller, whose next read then fails even if bytes were waiting. */
export function abortCall(call: Call, reason: unknown): void {
  if (!call.complete) call.dropPieces()
  call.abort(abortError(reason))
}

const followers = new WeakMap<AbortSignal, Set<() => void>>()

/**
 * Runs `abort` when `signal` fires, until the returned function is called. All calls share one listener on a signal,
 * so that one signal for many calls raises no warning of a leak.
 */
export function follow(signal: AbortSignal, abort: () => void): () => void {
  const aborts = followers.get(signal) ?? listenTo(signal)
  aborts.add(abort)
  return () => aborts.delete(abort)
}

function listenTo(signal: AbortSignal): Set<() => void> {
  const aborts = new Set<() => void>()
  followers.set(signal, aborts)
  signal.addEventListener('abort', () => {
    for (const abort of aborts) abort()
  })
  return aborts
}
