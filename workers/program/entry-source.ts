// A program must run as the main module, and an entry that exports an app must not, or it would run the code behind its
// main guard. Which of the two a file is shows only once it has run, so its text has to say how to run it. Where the
// text allows both and the difference could matter, it runs as an import, and again as main if it exported no app.

import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { compileFunction } from 'node:vm'

const DEFAULT_EXPORT = /\bexport\s*(?:default\b|=|\{[^}]*\bdefault\b|\*\s*as\s+default\b)/
/** Not the marker or the named exports that a compiler writes, unless the name makes the module an app. */
const COMMONJS_EXPORT = /\bexports\b(?!,\s*["']__esModule|\.(?!default\b|fetch\b|service\b)\w)/
/** Any way in which a module can ask whether it is the main one, by itself or through a helper such as `es-main`. */
const MAIN_CHECK =
  /\brequire\.main\b|\.meta\.main\b|\bmodule\.(?:parent|id)\b|\bmainModule\b|\bargv\b(?!\.slice\(2)|\(\s*(?:import\.meta|module)\s*[,)]|(?:main|entry|direct)\w*\(\s*(?:import\.meta|__filename)/i

export interface EntrySource {
  readonly text: string
  /** False if it is sure to be a program. */
  readonly mayExportApp: boolean
  readonly runsAsMain: boolean
  /** It is both the server and the code of its own threads, and tells the two apart by `isMainThread`. */
  readonly startsItself: boolean
  digest(): string
}

export function readEntry(path: string, knownPrograms: readonly string[]): EntrySource {
  const text = readFileSync(path, 'utf8')
  const digest = (): string => createHash('sha256').update(text).digest('base64')
  const exportsSomething = DEFAULT_EXPORT.test(text) || (COMMONJS_EXPORT.test(text) && mayBeCommonJs(path, text))
  const mayExportApp = exportsSomething && !(knownPrograms.length > 0 && knownPrograms.includes(digest()))
  const startsItself = /\bisMainThread\b/.test(text) && /\bnew [\w.]*(?:Worker|Piscina)\(/.test(text)
  const runsAsMain = !mayExportApp || !(startsItself || MAIN_CHECK.test(text))
  return { text, mayExportApp, runsAsMain, startsItself, digest }
}

/** A bundle says `exports` all over, whatever its own format. TypeScript is not known until it is compiled. */
function mayBeCommonJs(path: string, text: string): boolean {
  if (!/\.m?js$/.test(path)) return true
  try {
    compileFunction(text)
    return true
  } catch {
    return false
  }
}
