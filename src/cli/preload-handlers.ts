// A preload (`--import`, `--require`) runs on the acceptor's thread too, and so would its signal handlers. One that
// exits would cut every open request, so they are taken off the signals, and called once the server has drained.

import { setTimeout as delay } from 'node:timers/promises'

const STOP_SIGNALS: readonly NodeJS.Signals[] = ['SIGTERM', 'SIGINT']
/** The app does not run on this thread, so its handlers here have little to do. */
const HANDLER_TIME = 1000

type Handler = (signal: NodeJS.Signals) => unknown

const held: { signal: NodeJS.Signals; handler: Handler }[] = []

/** Puts `own` in place of all handlers for the signals that stop the server, present and future. */
export function takeOverSignals(own: Handler): void {
  const hold = (signal: NodeJS.Signals): void => {
    for (const handler of process.listeners(signal).filter((each) => each !== own)) {
      process.off(signal, handler)
      held.push({ signal, handler })
    }
  }
  for (const signal of STOP_SIGNALS) {
    process.on(signal, own)
    hold(signal)
  }
  // To Heddle it means a reload, after which this thread goes on.
  process.removeAllListeners('SIGHUP')
  process.on('newListener', (event: unknown) => {
    const signal = STOP_SIGNALS.find((each) => each === event)
    if (signal) queueMicrotask(() => hold(signal))
  })
}

/** The exit code stays Heddle's, whatever a handler does. */
export async function runHeldHandlers(signal: NodeJS.Signals): Promise<void> {
  const handlers = held.filter((each) => each.signal === signal)
  if (handlers.length === 0) return
  const exited = new Promise<void>((resolve) => {
    process.exit = (() => resolve()) as typeof process.exit
  })
  const results = handlers.map(async ({ handler }) => handler.call(process, signal))
  await Promise.race([exited, Promise.allSettled(results), delay(HANDLER_TIME)])
}
