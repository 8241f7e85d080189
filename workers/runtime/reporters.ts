// The app's error reporter. Under plain Node it hears of whatever is uncaught. Here Heddle catches what a handler
// throws, and Sentry does not listen for uncaught errors in a worker thread at all, so both are passed on.

import { setTimeout as delay } from 'node:timers/promises'

/** How long a reporter gets to send, before its worker ends. Sentry waits as long in a process. */
const SEND_TIME = 2000

interface SentryClient {
  getIntegrationByName(name: string): unknown
  flush(timeout: number): PromiseLike<unknown>
}

interface SentryScope {
  getClient(): SentryClient | undefined
  captureException(error: unknown, hint: object): unknown
}

/** What each copy of the SDK, from version 8, keeps in a global so that its packages find each other. */
interface SentryCarrier {
  defaultCurrentScope?: SentryScope
  acs?: { getCurrentScope(): SentryScope }
}

/**
 * Some builds of Node, such as conda-forge's up to 24, deliver each uncaught error of a worker thread twice in a row.
 * This has the app's listeners and ours hear it once, as on the main thread.
 */
export function dropRepeatedErrors(): void {
  const hooks = process as unknown as { _fatalException?: (error: unknown, fromPromise: boolean) => unknown }
  const deliver = hooks._fatalException
  if (typeof deliver !== 'function') return
  let handled: { error: unknown } | undefined
  hooks._fatalException = (error, fromPromise) => {
    const repeated = !fromPromise && handled !== undefined && Object.is(handled.error, error)
    handled = undefined
    if (repeated) return true
    const survives = deliver.call(process, error, fromPromise)
    if (survives === true && !fromPromise) {
      handled = { error }
      process.nextTick(() => {
        handled = undefined
      })
    }
    return survives
  }
}

/** For an error that Node has told 'uncaughtExceptionMonitor' listeners of already. */
export function reportUncaught(error: unknown): void {
  for (const scope of sentryScopes()) {
    scope.captureException(error, { mechanism: { handled: false, type: 'auto.node.onuncaughtexception' } })
  }
}

/** For an error that has cost only its call. */
export function reportCaught(error: unknown): void {
  try {
    ;(process as NodeJS.EventEmitter).emit('uncaughtExceptionMonitor', error, 'uncaughtException')
    reportUncaught(error)
  } catch {
    // The call's answer must not depend on the reporter, and the log has the error.
  }
}

/**
 * Lets the reporter send an uncaught error that comes while the app loads, before it ends the worker.
 * Gives the function to await when the load is over, which never resolves after such an error.
 */
export function reportLoadCrashes(): () => Promise<void> {
  let crash: Promise<never> | undefined
  const onUncaught = (error: unknown): void => {
    reportUncaught(error)
    // An app with a handler of its own decides for itself.
    if (process.listenerCount('uncaughtException') > 1) return
    crash ??= reportsSent().then(() => {
      crashWith(error)
      return new Promise<never>(() => {})
    })
  }
  process.on('uncaughtException', onUncaught)
  return async () => {
    if (crash) await crash
    process.off('uncaughtException', onUncaught)
  }
}

/** Ends the thread with an error that has been reported, so that nobody hears of it twice. */
export function crashWith(error: unknown): void {
  process.removeAllListeners('uncaughtException').removeAllListeners('uncaughtExceptionMonitor')
  process.nextTick(() => {
    throw error
  })
}

/** Resolves when the reports are sent, or have had their time. */
export async function reportsSent(): Promise<void> {
  const monitored = process.listenerCount('uncaughtExceptionMonitor') > 0
  await Promise.allSettled([sentrySent(), monitored && delay(SEND_TIME)])
}

export async function sentrySent(): Promise<void> {
  await Promise.allSettled(sentryScopes().map((scope) => scope.getClient()?.flush(SEND_TIME)))
}

function sentryScopes(): SentryScope[] {
  const { __SENTRY__: carriers = {} } = globalThis as { __SENTRY__?: Record<string, SentryCarrier | undefined> }
  return Object.values(carriers)
    .map((carrier) => carrier?.acs?.getCurrentScope() ?? carrier?.defaultCurrentScope)
    .filter((scope): scope is SentryScope => Boolean(scope?.getClient()?.getIntegrationByName('OnUncaughtException')))
}
