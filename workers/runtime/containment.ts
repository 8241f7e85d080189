// What a worker does about an uncaught error or an unhandled rejection. Its state can no longer be trusted, so it ends
// as a Node process would. But its other calls did nothing wrong: first it takes nothing new, is replaced, and lets
// them finish. The pool bounds that time.

import { setTimeout } from 'node:timers'
import { describeError, withoutQuery } from '../../src/channel/describe-error.js'
import { FAILING, type Failure } from '../../src/channel/frames.js'
import { crashWith, reportsSent, reportUncaught } from './reporters.js'
import type { ServeLoop } from './serve-loop.js'

/** How long a crashing worker may take to report the app's last metrics, in ms. */
const LAST_WORDS = 100

export interface CrashSteps {
  harmless(error: unknown): boolean
  /** Resolves when the work that calls have left behind is done. */
  backgroundDone(): Promise<void>
  flush(): Promise<void>
}

export function containCrashes(loop: ServeLoop, steps: CrashSteps): void {
  let crashing = false
  const onUncaught = (error: unknown): void => {
    // An app with a handler of its own decides for itself.
    const handled = process.listenerCount('uncaughtException') > 1
    if (!handled && steps.harmless(error)) return
    reportUncaught(error)
    if (handled) return
    const crash = (): void => crashWith(error)
    const leave = async (): Promise<void> => {
      await reportsSent()
      setTimeout(crash, LAST_WORDS)
      steps.flush().then(crash, crash)
    }
    const first = !crashing
    crashing = true
    if (first && !loop.halt(() => void steps.backgroundDone().then(leave))) void leave()
    else report(loop, error)
  }
  process.on('uncaughtException', onUncaught)
}

function report(loop: ServeLoop, error: unknown): void {
  const call = loop.culprit()
  const failure: Failure = {
    ...describeError(error),
    call: call && { requestId: call.requestId, method: call.method, target: withoutQuery(call.target) },
  }
  loop.outbox.message(FAILING, JSON.stringify(failure))
  call?.abandon(error)
}
