// Reads files of NAME=value lines. Node's own parser differs between versions, and it and dotenv pass over a line that
// they cannot read, so that a server starts without a setting. Here that is an error. It names the line but never
// shows it, since it may hold a secret.

import { readFileSync } from 'node:fs'
import { requireFile } from './files.js'
import { decode, encodingOf, lineOf } from './text-file.js'
import { usageError } from './usage.js'

/** Blank lines and comments. The old end-of-file mark of DOS counts as blank. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: that mark is a control character
const FILLER = /(?:[\s\x1a]+|#[^\n]*)*/y
const NAME = /(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y
const OPENING_QUOTE = /[^\S\n]*(?=["'`])/y
const QUOTED = /(?:"((?:[^"\\]|\\[\s\S])*)"|'([^']*)'|`([^`]*)`)[^\S\n]*(?:#[^\n]*)?(?=\n|$)/y
const REST_OF_LINE = /[^\n]*/y
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', '"': '"', '\\': '\\' }

/** Adds the files' variables to `env`. What `env` has already stays, and a later file wins over an earlier one. */
export function loadEnvFiles(paths: readonly string[], env: NodeJS.ProcessEnv): void {
  for (const [name, value] of new Map(paths.flatMap(readEnvFile))) if (!Object.hasOwn(env, name)) env[name] = value
}

function readEnvFile(path: string): [string, string][] {
  requireFile('The env file', path)
  const what = `The env file ${path}`
  const bytes = readFileSync(path)
  const text = decode(bytes, encodingOf(bytes), what).replace(/\r\n?/g, '\n')
  let at = 0
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at
    const match = pattern.exec(text)
    if (match) at = pattern.lastIndex
    return match
  }
  const fail = (fault: string): never => {
    throw usageError(`${what} cannot be read in line ${lineOf(text, at)}: ${fault}.`)
  }
  const quoted = (name: string): string => {
    const [, double, single, back] = take(QUOTED) ?? fail(`the value of ${name} must end with the quote that opens it`)
    return double?.replace(/\\([nr"\\])/g, (_, letter: string) => ESCAPES[letter]) ?? single ?? back
  }
  // As in a shell, a # within a word starts no comment.
  const bare = (): string => (take(REST_OF_LINE)?.[0] ?? '').replace(/\s#.*/s, '').trim()

  const variables: [string, string][] = []
  for (take(FILLER); at < text.length; take(FILLER)) {
    const [, name] = take(NAME) ?? fail('it must be NAME=value, or a comment that starts with #')
    variables.push([name, take(OPENING_QUOTE) ? quoted(name) : bare()])
  }
  return variables
}
