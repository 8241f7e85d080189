// The end of a worker that has drained, as the app would know it under `node`: the signal, time for its handlers, and
// 'exit'. Whatever a handler does to end its process ends this thread only.

import { constants } from 'node:os'
import { clearTimeout, setImmediate, setTimeout } from 'node:timers'
import { openResources, whenIdle } from './event-loop.js'
import type { Host } from './host.js'

/** The signals with which programs end themselves. */
const FATAL: readonly NodeJS.Signals[] = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR2', 'SIGKILL']
/** How long a handler may talk to its WebSocket clients before they are closed, which it may be waiting for. */
const GOODBYE = 1000
/** After this long, the log says what the worker is waiting for. */
const QUIET_WAIT = 3000
/** Of the drain timeout, this much at most is kept for 'exit' listeners. */
const EXIT_TIME = 500

/** Taken early, since apps and their libraries replace it. */
const exit = process.exit.bind(process)

/** An app that exports `close`, or a program that has closed its server, has begun its own end and gets no signal. */
export type EndsBy = 'signal' | 'close' | 'itself'

export interface Ending {
  begin(): EndsBy
  /** The app's own clean-up. */
  close(): Promise<void>
  closeUpgraded(): void
  /** Sends what the server has yet to hear from this worker. */
  flush(): Promise<void>
  /** Says that the app was still cleaning up when its time ran out. */
  reportUnfinished(): void
}

export async function endWorker(host: Host, ending: Ending): Promise<never> {
  const { signal, time } = host.ask('ending', {})
  const giveUpAt = time === null ? Number.POSITIVE_INFINITY : performance.now() + time - Math.min(EXIT_TIME, time / 4)
  keepSignalsHere()
  const endsBy = ending.begin()
  await ending.close()
  if (endsBy === 'itself') {
    ending.closeUpgraded()
    await idleBy(giveUpAt)
  } else if (endsBy === 'signal' && process.listenerCount(signal) > 0) {
    // A handler may exit at any moment.
    await ending.flush()
    await runHandlers(host, ending, signal, giveUpAt)
  }
  ending.closeUpgraded()
  await ending.flush()
  return exit()
}

/** Under `node`, a program whose handler does not exit is over when its event loop is empty. */
async function runHandlers(host: Host, ending: Ending, signal: NodeJS.Signals, giveUpAt: number): Promise<void> {
  let running = 0
  for (const handler of process.rawListeners(signal)) {
    const result = callHandler(handler as NodeJS.SignalsListener, signal)
    if (!(result instanceof Promise)) continue
    running++
    void result.finally(() => running--)
  }
  const start = performance.now()
  await idleBy(Math.min(giveUpAt, start + GOODBYE))
  ending.closeUpgraded()
  if (await idleBy(Math.min(giveUpAt, start + QUIET_WAIT))) return
  // Clean-up that a handler has started without returning a promise looks the same, so it has to be waited for.
  host.warn(
    `the app's ${signal} handler keeps the worker running, at most until the drain timeout; close what is open, or call process.exit()`,
    { open: openResources() },
  )
  if (!(await idleBy(giveUpAt)) && running > 0) ending.reportUnfinished()
}

/** What it throws is an uncaught error, which the app may survive. The worker's end has to go on then. */
function callHandler(handler: NodeJS.SignalsListener, signal: NodeJS.Signals): unknown {
  try {
    return Reflect.apply(handler, process, [signal, constants.signals[signal]])
  } catch (error) {
    return process.nextTick(() => {
      throw error
    })
  }
}

function idleBy(deadline: number): Promise<boolean> {
  return new Promise((resolve) => {
    const stop = whenIdle(() => {
      clearTimeout(timer)
      resolve(true)
    })
    const expire = (): void => {
      stop()
      resolve(false)
    }
    const timer = Number.isFinite(deadline) ? setTimeout(expire, Math.max(0, deadline - performance.now())) : undefined
    timer?.unref()
    // Node says that the loop is empty only after a turn in which it was not.
    setImmediate(() => {})
  })
}

/** Handlers often end by removing themselves and raising the signal again. */
function keepSignalsHere(): void {
  const kill = process.kill.bind(process)
  process.kill = (pid, given = 'SIGTERM') => {
    const signal = FATAL.find((name) => name === given || constants.signals[name] === given)
    if (signal === undefined || ![process.pid, -process.pid, 0].includes(Number(pid))) return kill(pid, given)
    if (signal === 'SIGKILL' || process.listenerCount(signal) === 0) exit()
    setImmediate(() => (process as NodeJS.EventEmitter).emit(signal, signal, constants.signals[signal]) || exit())
    return true
  }
}
