import { constants } from 'node:os'
import type { StepFlags } from './flags.js'
import { writeOutput } from './outputs.js'
import { Progress } from './progress.js'
import { renderPage } from './report/page.js'
import { renderText } from './report/text.js'
import type { SavedRun } from './saved-run.js'

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

export interface Session {
  signal: AbortSignal
  progress: Progress
}

/**
 * Runs `work`, which adds steps to `run`, and then prints and saves the run. After Ctrl-C or a failure it does so
 * with the steps that had finished.
 */
export async function runSession(
  run: SavedRun,
  { json, html }: StepFlags,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const stopper = new AbortController()
  const progress = new Progress(process.stdout)
  // It stays on until the files are saved: npm and npx pass the terminal's Ctrl-C on a second time.
  const stop = (signal: NodeJS.Signals): void => {
    process.exitCode = 128 + constants.signals[signal]
    stopper.abort()
  }
  for (const signal of STOP_SIGNALS) process.on(signal, stop)
  // A reader that leaves, as `head` or an interrupted `tee` does, must not cost the files.
  process.stdout.on('error', () => {})
  try {
    await work({ signal: stopper.signal, progress })
  } catch (error) {
    run.interrupted = true
    if (!stopper.signal.aborted) throw error
  } finally {
    progress.clear()
    if (run.steps.length > 0 || stopper.signal.aborted) {
      process.stdout.write(`\n${renderText(run)}`)
      if (json !== undefined) await writeOutput(json, `${JSON.stringify(run, null, 2)}\n`)
      if (html !== undefined) await writeOutput(html, await renderPage([{ run, name: '' }]))
    }
    for (const signal of STOP_SIGNALS) process.off(signal, stop)
  }
}
