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

const STANDARD_OUTPUT = '-'

/** The files that a run will write. */
export function filesOf({ json, html }: StepFlags): (string | undefined)[] {
  return [json === STANDARD_OUTPUT ? undefined : json, html]
}

/**
 * Runs `work`, which adds steps to `run`, and then prints and saves the run. After Ctrl-C or a failure it does so
 * with what was measured.
 */
export async function runSession(
  run: SavedRun,
  { json, html }: StepFlags,
  work: (session: Session) => Promise<void>,
): Promise<void> {
  const stopper = new AbortController()
  const forPeople = json === STANDARD_OUTPUT ? process.stderr : process.stdout
  const progress = new Progress(forPeople)
  // It stays on until the files are saved: npm and npx pass the terminal's Ctrl-C on a second time.
  const stop = (signal: NodeJS.Signals): void => {
    process.exitCode = 128 + constants.signals[signal]
    stopper.abort()
  }
  for (const signal of STOP_SIGNALS) process.on(signal, stop)
  // A reader that leaves, as `head` or an interrupted `tee` does, must not cost the files.
  for (const output of [process.stdout, forPeople]) output.on('error', () => {})
  try {
    await work({ signal: stopper.signal, progress })
  } catch (error) {
    run.interrupted = true
    if (!stopper.signal.aborted) throw error
  } finally {
    progress.clear()
    if (run.steps.length > 0 || !run.interrupted || stopper.signal.aborted) {
      forPeople.write(`\n${renderText(run)}`)
      const saved = `${JSON.stringify(run, null, 2)}\n`
      if (json === STANDARD_OUTPUT) process.stdout.write(saved)
      else if (json !== undefined) await writeOutput(json, saved)
      if (html !== undefined) await writeOutput(html, await renderPage([{ run, name: '' }]))
    }
    for (const signal of STOP_SIGNALS) process.off(signal, stop)
  }
}
