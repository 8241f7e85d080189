import fs, { existsSync } from 'node:fs'
import module, { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { TransformOptions } from 'oxc-transform'
import { decoratorOptions, lowerDecorators } from './decorators.js'
import { replaceEsbuild } from './esbuild.js'
import * as esmHooks from './esm-hooks.js'
import type { Exports } from './shape.js'
import { lowering } from './source-hooks.js'

const AWAIT_IN_COMMONJS = /Top-level await is currently not supported with the "cjs" output format/

const hooks = module as typeof module & { registerHooks?: (hooks: object) => unknown }

/** Imports a TypeScript or JSX module through tsx, which also makes stack traces point at the source. */
export async function importTypeScript(path: string, beforeImport?: () => void): Promise<Exports> {
  // tsx looks in the working directory, and its CommonJS half takes no option. The variable is this worker's own.
  const tsconfig = findTsconfig(dirname(path))
  if (tsconfig) process.env.TSX_TSCONFIG_PATH ??= tsconfig
  const decorators = decoratorOptions(process.env.TSX_TSCONFIG_PATH)
  replaceEsbuild()
  const [commonJs, esm] = await Promise.all([import('tsx/cjs/api'), import('tsx/esm/api')])
  commonJs.register()
  if (decorators) lowerRequiredFiles(decorators)
  aboveSourceHooks(esm.register, decorators)
  beforeImport?.()

  const url = pathToFileURL(path).href
  try {
    return await import(url)
  } catch (error) {
    if (!(error instanceof Error && AWAIT_IN_COMMONJS.test(error.message))) throw error
  }
  // Without "type": "module" the files were taken for CommonJS, which keeps `require` and `__dirname` working.
  // A top-level `await` shows that they are ES modules after all.
  if (hooks.registerHooks) hooks.registerHooks({ resolve: esmHooks.resolve })
  else module.register('./esm-hooks.js', import.meta.url)
  return import(url)
}

/** tsx chooses one of Node's two hook interfaces, and only hooks of the same kind can lie beneath its own. */
function aboveSourceHooks(registerTsx: () => unknown, decorators: TransformOptions | undefined): void {
  const { register, registerHooks } = hooks
  hooks.register = (...args: unknown[]) => {
    register('./source-hooks.js', import.meta.url, { data: decorators })
    Reflect.apply(register, module, args)
  }
  if (registerHooks && decorators) {
    hooks.registerHooks = (own) => {
      registerHooks({ load: lowering(decorators) })
      return registerHooks(own)
    }
  }
  try {
    registerTsx()
  } finally {
    Object.assign(hooks, { register }, registerHooks && { registerHooks })
  }
}

/** For `require`, tsx reads each file itself, and takes no source from anyone. So that one read is answered here. */
function lowerRequiredFiles(decorators: TransformOptions): void {
  const { extensions } = createRequire(import.meta.url)
  for (const extension of ['.js', '.ts', '.tsx', '.cts', '.mts']) {
    const compile = extensions[extension]
    if (compile === undefined) continue
    extensions[extension] = (loading, file) => {
      const { readFileSync } = fs
      const read = (...args: Parameters<typeof readFileSync>): string | Buffer => {
        const content = readFileSync(...args)
        if (args[0] !== file.split('?')[0]) return content
        fs.readFileSync = readFileSync
        return lowerDecorators(args[0], content.toString(), decorators)
      }
      if (/\.[cm]?tsx?(?:$|\?)/.test(file)) fs.readFileSync = read as typeof readFileSync
      try {
        return compile(loading, file)
      } finally {
        if (fs.readFileSync === read) fs.readFileSync = readFileSync
      }
    }
  }
}

function findTsconfig(directory: string): string | undefined {
  const candidate = join(directory, 'tsconfig.json')
  if (existsSync(candidate)) return candidate
  const parent = dirname(directory)
  return parent === directory ? undefined : findTsconfig(parent)
}
