// Turns each way in which an app fails to load into a short message with the cause and the remedy.
import { fileURLToPath, pathToFileURL } from 'node:url'
import { inspect } from 'node:util'
import { HeddleError } from '../../src/protocol/errors.js'
import { type Exports, isClass, isRecord, shapeOf } from './shape.js'

const SHAPES =
  'Export an object with a fetch or service method, a Node request listener, an http.Server, or an Express, Fastify or Koa app.'
const OWN_FILES = new URL('..', import.meta.url).href
const SHOWN_FRAMES = 5
const LOCATE_TIMEOUT = 10_000
/** What V8 says of ES module syntax in a file that Node takes for CommonJS. */
const MODULE_SYNTAX =
  /^(?:Unexpected token 'export'|Cannot use import statement outside|Cannot use 'import\.meta' outside)/

/** For a module that has ended without listening, and whose default export, `value`, is no app. */
export function explainExport(path: string, exports: Exports, value: unknown): HeddleError {
  const fail = (text: string): HeddleError => new HeddleError('HEDDLE_APP_EXPORT', `${path} ${text}`)
  // A CommonJS module always has a default export: an empty object, or one that holds its named exports.
  const plain = isRecord(value) && Object.getPrototypeOf(value) === Object.prototype
  const named = Object.entries(plain ? value : exports).find(([, each]) => isApp(each))?.[0]
  const commonJs = plain && /\.c?js$/.test(path)
  const line = `\n\n  ${commonJs ? 'module.exports =' : 'export default'} ${named ?? 'app'}`

  if (value === undefined || (plain && (named || Object.keys(value).length === 0))) {
    return fail(
      `ended before an HTTP/1 server of its own listened, and has no default export. ${SHAPES} Call listen(), or write${line}`,
    )
  }
  if (isClass(value)) return fail('exports a class. Export an instance of it.')
  return fail(`exports ${describe(value)}, which is not an app. ${SHAPES}`)
}

/** Any function could be a listener, so only the frameworks' own count as a hint. */
function isApp(value: unknown): boolean {
  return (typeof value !== 'function' || 'handle' in value) && shapeOf(value) !== undefined
}

function describe(value: unknown): string {
  if (value === null) return 'null'
  if (!isRecord(value)) return `a ${typeof value}`
  const name = value.constructor?.name
  if (name && name !== 'Object') return `an instance of ${name}`
  return `an object with the keys ${Object.keys(value).slice(0, 8).join(', ')}`
}

/** For a module that could not be imported. */
export async function explainFailure(path: string, error: unknown): Promise<HeddleError> {
  const fail = (code: `HEDDLE_${string}`, text: string): HeddleError =>
    new HeddleError(code, `Cannot load ${path}: ${text}`, { cause: error })
  if (!(error instanceof Error)) return fail('HEDDLE_APP_THREW', `it threw ${inspect(error)} while starting.`)

  const { code } = error as NodeJS.ErrnoException
  if (code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND') {
    return fail('HEDDLE_APP_DEPENDENCY', missingModule(error))
  }
  if (code === 'ERR_UNKNOWN_FILE_EXTENSION') {
    const remedy = 'An app is JavaScript or TypeScript, and can import TypeScript only if its entry file is TypeScript.'
    return fail('HEDDLE_APP_SYNTAX', `${error.message}. ${remedy}`)
  }
  const commonJs = takenForCommonJs(error)
  if (commonJs) {
    const remedy = /\.cjs:\d+$/.test(commonJs)
      ? 'Rename it to .mjs, or use require and module.exports.'
      : 'Set "type": "module" in package.json, or rename the file to .mjs.'
    return fail('HEDDLE_APP_SYNTAX', `${commonJs} has ES module syntax, but Node loads it as CommonJS. ${remedy}`)
  }
  const syntax = await syntaxProblem(path, error)
  if (syntax) return fail('HEDDLE_APP_SYNTAX', `fix the syntax error at ${syntax}`)

  const remedy =
    code === 'ERR_WORKER_UNSUPPORTED_OPERATION' || code === 'ERR_DLOPEN_FAILED'
      ? ['The app runs in a worker thread: see docs/migrating.md for what differs there.']
      : []
  const lines = [`it threw while starting. ${error.name}: ${error.message}`, ...appFrames(error), ...remedy]
  return fail('HEDDLE_APP_THREW', lines.join('\n'))
}

function missingModule(error: Error & { requireStack?: string[] }): string {
  const [summary] = error.message.split('\n')
  const importer = error.requireStack?.[0] ? ` required from ${error.requireStack[0]}` : ''
  const name = /^Cannot find (?:package|module) '((?:@[\w.-]+\/)?\w[\w.-]*)[/']/.exec(summary)?.[1]
  const remedy = name ? `Install it: npm install ${name}` : 'Check the path, with its file extension.'
  return `${summary}${importer}. ${remedy}`
}

function appFrames(error: Error): string[] {
  const foreign = (line: string): boolean =>
    /[( ]node:|\/node_modules\/(?:tsx|esbuild|piscina)\//.test(line) || line.includes(OWN_FILES)
  const lines = (error.stack ?? '').split('\n')
  return lines.filter((line) => /^\s+at .*:\d+/.test(line) && !foreign(line)).slice(0, SHOWN_FRAMES)
}

/** The place of an `import` or `export` in a CommonJS file. A misplaced one in an ES module has no such frame. */
function takenForCommonJs({ name, message, stack = '' }: Error): string | undefined {
  const found = name === 'SyntaxError' && MODULE_SYNTAX.test(message) && stack.includes('at wrapSafe ')
  return found ? placeIn(stack) : undefined
}

/** The place and nature of a syntax error in the app's source; undefined for any other error. */
async function syntaxProblem(path: string, error: Error): Promise<string | undefined> {
  const compiled = /^Transform failed with .*\n(.+:\d+:\d+): ERROR: (.*)/.exec(error.message)
  if (compiled) return `${compiled[1]}: ${compiled[2]}`
  if (error.name !== 'SyntaxError') return undefined
  const place = placeIn(error.stack ?? '')
  // With frames and no place it was thrown by running code, such as JSON.parse.
  if (!place && appFrames(error).length > 0) return undefined
  return `${place ?? placeIn(await parseInChild(path)) ?? 'an unknown line'}: ${error.message}`
}

/** Node heads its report of a syntax error with `file:line`. */
function placeIn(report: string): string | undefined {
  const [, file, line] = /^(file:\/\/.+|\/.+|[A-Z]:\\.+):(\d+)\r?$/m.exec(report) ?? []
  return file && `${file.startsWith('file:') ? fileURLToPath(file) : file}:${line}`
}

/**
 * Node tells where an ES module fails to parse only when that ends a process. The second import cannot be linked,
 * so the child parses the app's modules and runs none of them.
 */
async function parseInChild(path: string): Promise<string> {
  const { execFile } = await import('node:child_process')
  const source = `import ${JSON.stringify(pathToFileURL(path).href)}; import { absent } from 'data:text/javascript,'`
  const options = { timeout: LOCATE_TIMEOUT, env: { ...process.env, NODE_OPTIONS: '' } }
  return new Promise((resolve) => {
    execFile(process.execPath, ['--input-type=module', '--eval', source], options, (_error, _stdout, stderr) =>
      resolve(stderr.includes("'absent'") ? '' : stderr),
    )
  })
}
