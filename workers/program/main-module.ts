// Makes the next import of an entry file its run as the main module. `Module.runMain` would, but it gives no promise,
// and turns what the module throws into an uncaught error.

import { realpathSync } from 'node:fs'
import Module, { createRequire, type LoadHook, syncBuiltinESMExports } from 'node:module'
import { pathToFileURL } from 'node:url'
import threads from 'node:worker_threads'
import { HeddleError } from '../../src/protocol/errors.js'
import type { EntrySource } from './entry-source.js'

const require = createRequire(import.meta.url)

/** Call it last before the import: its module hook has to see what the compiler's hooks give. */
export function makeMain(path: string, { text, startsItself }: EntrySource): void {
  const file = realpathSync(path)
  process.argv[1] = path
  markCommonJs(file)
  if (text.includes('import.meta.main')) markEsModule(pathToFileURL(file).href)
  if (startsItself) {
    Object.assign(threads, { isMainThread: true, parentPort: null, workerData: null })
    syncBuiltinESMExports()
  }
}

/** Each worker would start a whole cluster, whose processes would serve behind the acceptor's back. */
export function refuseCluster(): void {
  require('node:cluster').fork = (): never => {
    throw new HeddleError(
      'HEDDLE_APP_FAILED',
      "The app calls cluster.fork(), but Heddle's workers take the place of node:cluster. Serve the code that a forked process runs.",
    )
  }
}

/** Each module's `require.main` is a copy of `process.mainModule`, taken as the module is compiled. */
function markCommonJs(file: string): void {
  let main: NodeJS.Module | undefined
  // The module is in the cache by then, whichever of Node's loaders runs it. An ES module never is.
  const get = (): NodeJS.Module | undefined => {
    const found = require.cache[file]
    if (main !== undefined || found === undefined) return main
    // Assigning to `parent` would warn of its deprecation.
    main = Object.defineProperty(Object.assign(found, { id: '.' }), 'parent', { value: null, writable: true })
    return main
  }
  const set = (value: NodeJS.Module): void => {
    main = value
  }
  Object.defineProperty(process, 'mainModule', { get, set, configurable: true, enumerable: true })
}

/** Every Node that has `import.meta.main` has `registerHooks`. */
function markEsModule(url: string): void {
  const { registerHooks } = Module as { registerHooks?: (hooks: { load: LoadHook }) => { deregister(): void } }
  if (!('main' in import.meta)) return
  const hooks = registerHooks?.({
    load(loading, context, next) {
      const loaded = next(loading, context) as Awaited<ReturnType<LoadHook>>
      if (loading.split('?')[0] !== url || !loaded.format?.startsWith('module') || !loaded.source) return loaded
      queueMicrotask(() => hooks?.deregister())
      const source = typeof loaded.source === 'string' ? loaded.source : new TextDecoder().decode(loaded.source)
      // On the first line, so that stack traces keep their line numbers.
      return { ...loaded, source: `import.meta.main = true;${source.replace(/^#!/, '//')}` }
    },
  })
}
