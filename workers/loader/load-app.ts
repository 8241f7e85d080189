import { statSync } from 'node:fs'
import type { Server } from 'node:http'
import { pathToFileURL } from 'node:url'
import { RELAUNCH } from '../../src/channel/questions.js'
import { HeddleError } from '../../src/protocol/errors.js'
import { allowChdir } from '../program/directory.js'
import type { EndsBy } from '../program/ending.js'
import { type EntrySource, readEntry } from '../program/entry-source.js'
import type { Host } from '../program/host.js'
import { makeMain, refuseCluster } from '../program/main-module.js'
import { flushPinoAtExit } from '../program/pino.js'
import { followTerminal } from '../program/terminal.js'
import { followTimeZone } from '../program/time-zone.js'
import type { App, WorkerContext } from '../runtime/app.js'
import { explainExport, explainFailure } from './explain.js'
import { Servers } from './servers.js'
import { type Exports, isRecord, type Shape, shapeOf } from './shape.js'

const NEEDS_COMPILING = /\.(?:[cm]?ts|[jt]sx)$/
const READS_PORT = /\benv(?:\.|\[['"])PORT\b/

export interface LoadedApp extends App {
  /** Called once the worker has drained, and before `close`. Says what the app's end has to wait for. */
  onDrained?(): EndsBy
}

/** What an entry file has exported once it has run. */
interface Outcome {
  exports: Exports
  value: unknown
  shape: Shape | undefined
}

/** Runs the entry file and puts its app behind the adapter for its shape. A worker loads only the adapter it needs. */
export async function loadApp(path: string, context: WorkerContext, host: Host): Promise<LoadedApp> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new HeddleError('HEDDLE_APP_NOT_FOUND', `There is no file ${path}. Name your app's entry file.`)
  }
  const source = readEntry(path, host.launch.knownPrograms)
  const servers = new Servers(host, context, learnAddress(source, context, host))
  process.argv.splice(2, process.argv.length, ...host.launch.args)
  followTerminal(host.launch)
  flushPinoAtExit()
  const settleZone = followTimeZone(host)
  const settleDirectory = allowChdir(host)

  let outcome: Outcome | undefined
  if (!source.mayExportApp) servers.takeAsProgram()
  const evaluated = evaluate(path, source).then((result) => {
    outcome = result
  })
  if (source.mayExportApp) await evaluated

  let app: App
  if (outcome?.shape) {
    servers.takeAsApp()
    app = await adapt(outcome.shape, context, servers)
  } else if (source.runsAsMain) {
    servers.takeAsProgram()
    const server = await servers.ready(evaluated, READS_PORT.test(source.text))
    if (server === undefined) throw explainExport(path, outcome?.exports ?? {}, outcome?.value)
    app = await adaptProgram(server, context, servers)
    // Its entry file is still running, and a failure from here on is a crash.
    evaluated.catch((error: Error) => Promise.reject(error.cause))
  } else {
    host.ask('program', { digest: source.digest() })
    throw new HeddleError(RELAUNCH, `${path} exports no app, so it has to run as the main module.`)
  }
  settleDirectory(outcome?.shape === undefined)
  settleZone()

  const close = outcome && closeOf(outcome)
  return {
    shape: app.shape,
    handle: app.handle.bind(app),
    close: close ?? (outcome?.shape?.kind === 'node' ? outcome.shape.close : undefined),
    onDrained(): EndsBy {
      servers.onDrained()
      if (servers.closedItself) return 'itself'
      return close === undefined ? 'signal' : 'close'
    },
  }
}

/** False if the address is still open, and this worker may have to settle it. */
function learnAddress(source: EntrySource, context: WorkerContext, host: Host): boolean {
  if (host.launch.portGiven) {
    if (context.localPort > 0) process.env.PORT = String(context.localPort)
    return true
  }
  const address = host.ask('begin', { program: !source.mayExportApp })
  if (address !== null) host.settle(address)
  return address !== null
}

async function evaluate(path: string, source: EntrySource): Promise<Outcome> {
  const beforeImport = (): void => {
    if (source.runsAsMain) makeMain(path, source)
    if (!source.mayExportApp) refuseCluster()
  }
  try {
    const exports = unwrapCommonJs(await importModule(path, beforeImport))
    const value = await exports.default
    const shape = shapeOf(value)
    if (shape?.kind === 'node') await shape.ready?.()
    return { exports, value, shape }
  } catch (error) {
    throw await explainFailure(path, error)
  }
}

async function importModule(path: string, beforeImport: () => void): Promise<Exports> {
  if (NEEDS_COMPILING.test(path)) return (await import('./typescript.js')).importTypeScript(path, beforeImport)
  beforeImport()
  return import(pathToFileURL(path).href)
}

/** Node presents `module.exports` as the default export, also where a compiler put the real exports inside it. */
function unwrapCommonJs(namespace: Exports): Exports {
  const inner = namespace.default
  if (!isRecord(inner) || shapeOf(inner) || inner instanceof Promise) return namespace
  return 'default' in inner || inner.__esModule === true ? inner : namespace
}

function closeOf({ exports }: Outcome): App['close'] {
  // Node cannot always see the names in `module.exports`. An inherited `close`, as of a server, is not an export.
  for (const holder of [exports, exports.default]) {
    if (isRecord(holder) && Object.hasOwn(holder, 'close') && typeof holder.close === 'function') {
      return holder.close.bind(holder)
    }
  }
  return undefined
}

async function adapt(shape: Shape, context: WorkerContext, servers: Servers): Promise<App> {
  switch (shape.kind) {
    case 'fetch':
      return (await import('../fetch/adapter.js')).fetchApp(shape.handler, context)
    case 'servlet':
      return (await import('../servlet/adapter.js')).servletApp(shape.servlet, context)
    case 'node':
      return (await import('../node/adapter.js')).nodeApp(servers.around(shape.target) ?? shape.target, context)
  }
}

async function adaptProgram(server: Server, context: WorkerContext, servers: Servers): Promise<App> {
  const adapter = import('../node/adapter.js')
  let app: App
  servers.onSwitch = async (better) => {
    app = (await adapter).nodeApp(better, context)
  }
  app = (await adapter).nodeApp(server, context)
  return { shape: app.shape, handle: (call) => app.handle(call) }
}
