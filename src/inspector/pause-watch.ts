// A debugger may also come through Node's own port: by `node --inspect`, SIGUSR1, or an editor's debug terminal. Its
// messages pass us by, so a worker that has fallen silent is asked whether it stands at a breakpoint.

import { Inspector, isEvent, nodeInspectorIsOpen } from './session.js'
import type { Target } from './target.js'

const CLOSED_INTERVAL = 1000
const OPEN_INTERVAL = 50
const ASK_AGAIN_AFTER = 1000

interface Suspect {
  /** Infinity while an answer is due. */
  askAt: number
  resume?: (() => void) | undefined
}

/** Stops the timeouts of workers that such a debugger has paused. Gives the function that ends the watch. */
export function watchPauses(targets: () => readonly Target[]): () => void {
  const suspects = new Map<Target, Suspect>()
  const ask = async (target: Target, suspect: Suspect): Promise<void> => {
    suspect.askAt = Number.POSITIVE_INFINITY
    // The first answer can take longer than a short timeout.
    suspect.resume ??= suspects.has(target) ? undefined : target.pause()
    suspects.set(target, suspect)
    const paused = await isPaused(target).catch(() => false)
    suspect.askAt = performance.now() + ASK_AGAIN_AFTER
    if (paused && suspects.get(target) === suspect) {
      suspect.resume ??= target.pause()
    } else {
      suspect.resume?.()
      suspect.resume = undefined
    }
  }
  const look = (): void => {
    const open = nodeInspectorIsOpen()
    const silent = open ? targets().filter((target) => target.silent) : []
    for (const [target, suspect] of suspects) {
      if (silent.includes(target)) continue
      suspect.resume?.()
      suspects.delete(target)
    }
    for (const target of silent) {
      const suspect = suspects.get(target) ?? { askAt: 0 }
      if (performance.now() >= suspect.askAt) void ask(target, suspect)
    }
    timer = setTimeout(look, open ? OPEN_INTERVAL : CLOSED_INTERVAL).unref()
  }
  let timer = setTimeout(look, OPEN_INTERVAL).unref()
  return () => clearTimeout(timer)
}

/** V8 tells a new debugger of a pause at once. Ours must not stay: it would keep the pause when the real one leaves. */
async function isPaused({ threadId }: Target): Promise<boolean> {
  const inspector = new Inspector()
  try {
    let paused = false
    const thread = inspector.thread(threadId).on('message', (message) => {
      paused ||= isEvent(message, 'Debugger.paused')
    })
    await Promise.all([thread.ask('Debugger.enable'), thread.ask('Debugger.disable')])
    return paused
  } finally {
    inspector.close()
  }
}
