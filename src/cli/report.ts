import { inspect } from 'node:util'
import { HeddleError } from '../protocol/errors.js'

/** Prints why a command failed and gives its exit code. Only an error that nobody foresaw comes with a stack. */
export function reportFailure(error: unknown): 1 | 2 {
  const foreseen = error instanceof HeddleError
  process.stderr.write(`heddle: ${foreseen ? error.message : inspect(error)}\n`)
  return foreseen && error.code === 'HEDDLE_USAGE' ? 2 : 1
}
