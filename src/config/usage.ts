import { inspect } from 'node:util'
import { closest, distance } from 'fastest-levenshtein'
import { HeddleError } from '../protocol/errors.js'

/** A fault in what the user asked for. The commands exit with 2 on it. */
export function usageError(message: string, options?: ErrorOptions): HeddleError {
  return new HeddleError('HEDDLE_USAGE', message, options)
}

const LONGEST_SHOWN = 400

/** A user's value, on one line and with control characters escaped. A large one, such as an app, is only named. */
export function show(value: unknown): string {
  if (typeof value === 'function') return 'a function'
  const text = inspect(value, { depth: 1, breakLength: Number.POSITIVE_INFINITY, compact: true, maxStringLength: 300 })
  if (typeof value !== 'object' || (text.length <= LONGEST_SHOWN && !text.includes('\n'))) return text
  return Array.isArray(value) ? `a list of ${value.length}` : 'an object'
}

/** The known name that `name` is most likely a misspelling of, if any is near. Case and separators do not count. */
export function nearest(name: string, known: readonly string[]): string | undefined {
  if (known.length === 0) return undefined
  const fold = (text: string): string => text.toLowerCase().replace(/[-_\s]/g, '')
  const typed = fold(name)
  const folded = known.map(fold)
  const letters = (text: string): string => [...text].sort().join('')
  const shuffled = folded.findIndex((each) => letters(each) === letters(typed))
  if (shuffled !== -1) return known[shuffled]
  const best = closest(typed, folded)
  if (distance(typed, best) <= Math.ceil(typed.length / 4)) return known[folded.indexOf(best)]
  return known.find((_, i) => folded[i].includes(typed))
}
