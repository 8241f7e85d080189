// A program under `node` is over when its event loop is empty. A worker's never is, because the pool's message ports
// keep it going. Here one timer takes their place, so that it can be let go to see whether the app has anything left.

import { setInterval } from 'node:timers'
import { MessagePort } from 'node:worker_threads'

const LONGEST_TIMER = 2 ** 31 - 1

let anchor: NodeJS.Timeout | undefined

/** Call this before the app has opened a port of its own. */
export function holdEventLoop(): void {
  anchor = setInterval(() => {}, LONGEST_TIMER)
  const { _getActiveHandles } = process as { _getActiveHandles?: () => unknown[] }
  for (const handle of _getActiveHandles?.call(process) ?? []) if (handle instanceof MessagePort) handle.unref()
}

/** Calls `onIdle` when the app has nothing left to wait for. Gives the function that stops watching. */
export function whenIdle(onIdle: () => void): () => void {
  const stop = (): void => {
    process.off('beforeExit', idle)
    anchor?.ref()
  }
  const idle = (): void => {
    stop()
    onIdle()
  }
  process.on('beforeExit', idle)
  anchor?.unref()
  return stop
}

/** The kinds of things that keep the app's event loop going. */
export function openResources(): string[] {
  anchor?.unref()
  const open = new Set(process.getActiveResourcesInfo())
  anchor?.ref()
  return [...open]
}
