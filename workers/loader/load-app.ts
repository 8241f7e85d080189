import { statSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { HeddleError } from '../../src/protocol/errors.js'
import type { App, WorkerContext } from '../runtime/app.js'
import { explainExport, explainFailure } from './explain.js'
import { guardListen, type ListenGuard } from './listen-guard.js'
import { type Exports, isRecord, type Shape, shapeOf } from './shape.js'

const NEEDS_COMPILING = /\.(?:[cm]?ts|[jt]sx)$/

/** Imports the app module and puts it behind the adapter for its shape. A worker loads only the adapter it needs. */
export async function loadApp(path: string, context: WorkerContext): Promise<App> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new HeddleError('HEDDLE_APP_NOT_FOUND', `There is no file ${path}. Name the module that exports your app.`)
  }
  const guard = guardListen(context)
  let exports: Exports
  let shape: Shape | undefined
  try {
    exports = unwrapCommonJs(await importModule(path))
    shape = shapeOf(await exports.default)
    if (shape?.kind === 'node') await shape.ready?.()
  } catch (error) {
    throw await explainFailure(path, error)
  }
  if (!shape) throw explainExport(path, exports, await exports.default, guard.servers.length > 0)
  guard.startWarning()

  const app = await adapt(shape, context, guard)
  const close = closeOf(exports) ?? (shape.kind === 'node' ? shape.close : undefined)
  return { shape: app.shape, handle: app.handle.bind(app), close }
}

async function importModule(path: string): Promise<Exports> {
  if (!NEEDS_COMPILING.test(path)) return import(pathToFileURL(path).href)
  const { importTypeScript } = await import('./typescript.js')
  return importTypeScript(path)
}

/** Node presents `module.exports` as the default export, also where a compiler put the real exports inside it. */
function unwrapCommonJs(namespace: Exports): Exports {
  const inner = namespace.default
  if (!isRecord(inner) || shapeOf(inner) || inner instanceof Promise) return namespace
  return 'default' in inner || inner.__esModule === true ? inner : namespace
}

function closeOf(exports: Exports): App['close'] {
  // Node cannot always see the names in `module.exports`. An inherited `close`, as of a server, is not an export.
  for (const holder of [exports, exports.default]) {
    if (isRecord(holder) && Object.hasOwn(holder, 'close') && typeof holder.close === 'function') {
      return holder.close.bind(holder)
    }
  }
  return undefined
}

async function adapt(shape: Shape, context: WorkerContext, guard: ListenGuard): Promise<App> {
  switch (shape.kind) {
    case 'fetch':
      return (await import('../fetch/adapter.js')).fetchApp(shape.handler, context)
    case 'servlet':
      return (await import('../servlet/adapter.js')).servletApp(shape.servlet, context)
    case 'node': {
      // After `const server = app.listen(port)` that server, not the exported app, has the 'upgrade' listeners.
      const own = guard.servers.find((server) => server.listeners('request').some((each) => each === shape.target))
      return (await import('../node/adapter.js')).nodeApp(own ?? shape.target, context)
    }
  }
}
