import { existsSync } from 'node:fs'
import module from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { register as registerCommonJs } from 'tsx/cjs/api'
import { register as registerEsm } from 'tsx/esm/api'
import * as esmHooks from './esm-hooks.js'
import type { Exports } from './shape.js'

const AWAIT_IN_COMMONJS = /Top-level await is currently not supported with the "cjs" output format/

/** Imports a TypeScript or JSX module through tsx, which also makes stack traces point at the source. */
export async function importTypeScript(path: string, beforeImport?: () => void): Promise<Exports> {
  // tsx looks in the working directory, and its CommonJS half takes no option. The variable is this worker's own.
  const tsconfig = findTsconfig(dirname(path))
  if (tsconfig) process.env.TSX_TSCONFIG_PATH ??= tsconfig
  registerCommonJs()
  registerEsm()
  beforeImport?.()

  const url = pathToFileURL(path).href
  try {
    return await import(url)
  } catch (error) {
    if (!(error instanceof Error && AWAIT_IN_COMMONJS.test(error.message))) throw error
  }
  // Without "type": "module" the files were taken for CommonJS, which keeps `require` and `__dirname` working.
  // A top-level `await` shows that they are ES modules after all.
  const { registerHooks } = module as { registerHooks?: (hooks: object) => void }
  if (registerHooks) registerHooks({ resolve: esmHooks.resolve })
  else module.register('./esm-hooks.js', import.meta.url)
  return import(url)
}

function findTsconfig(directory: string): string | undefined {
  const candidate = join(directory, 'tsconfig.json')
  if (existsSync(candidate)) return candidate
  const parent = dirname(directory)
  return parent === directory ? undefined : findTsconfig(parent)
}
