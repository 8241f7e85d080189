import { takeOverSignals } from './preload-handlers.js'

/** npm passes on a signal that the terminal or service manager also sent to the whole group, so one comes twice. */
const ECHO_WINDOW = 100
const startedByNpm = /heddle|cli\/main\.js/.test(process.env.npm_lifecycle_script ?? '')

export interface StopSignals {
  /** Asks for a drain. */
  first: Promise<NodeJS.Signals>
  /** Asks to stop at once. */
  second: Promise<NodeJS.Signals>
}

export function listenForStop(): StopSignals {
  const waiting: ((signal: NodeJS.Signals) => void)[] = []
  const next = (): Promise<NodeJS.Signals> => new Promise((resolve) => waiting.push(resolve))
  let last: { signal: NodeJS.Signals; at: number } | undefined
  const onSignal = (signal: NodeJS.Signals): void => {
    const at = performance.now()
    if (startedByNpm && signal === last?.signal && at - last.at < ECHO_WINDOW) return
    last = { signal, at }
    waiting.shift()?.(signal)
  }
  takeOverSignals(onSignal)
  return { first: next(), second: next() }
}
