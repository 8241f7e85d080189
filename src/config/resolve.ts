import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { loadEnvFiles } from './env-file.js'
import { entryFile, requireFile } from './files.js'
import type { Layer } from './layers.js'
import { isRecord, readDefaults, readLayer, readVariables } from './layers.js'
import { throughLinks, workingDirectory } from './linked-paths.js'
import { connectionsWithin, descriptorLimit, usableCores } from './machine.js'
import type { Defaults, ServeOptions } from './options.js'
import { flagOf } from './options.js'
import type { PoolSettings, Settings } from './settings.js'
import { show, usageError } from './usage.js'
import { warnOfUnknownVariables } from './warnings.js'

const ADMIN_PORT = 9464
const LARGEST_BODIES_AT_ONCE = 4
/** A lower limit on each body says nothing about how many may come at once. */
const LEAST_BUFFERED_TOTAL = 256 * 2 ** 20
const BLOCKING_WORKERS = 16
/** With one, a single slow call would hold up all others. */
const MIN_ASYNC_WORKERS = 2

type Merged = Defaults & Layer

/** For `serve()`: its options over the config file that they name. Variables play no part. */
export async function resolveSettings(options: ServeOptions): Promise<Settings> {
  if (!isRecord(options)) throw usageError(`The options must be an object with an app, but are ${show(options)}.`)
  return complete(readLayer(options, { base: process.cwd(), label: (name) => name }), process.env, () => ({}))
}

/** For the commands: flags over variables over the config file. */
export async function resolveCommandLine(flags: object, env: NodeJS.ProcessEnv): Promise<Settings> {
  const given = readLayer(flags, {
    base: process.cwd(),
    label: (name) => (name === 'app' ? 'The app' : flagOf(name)),
    warns: true,
  })
  // Afterwards, so that those of an env file count too, and also where a misspelt one is why it fails.
  return complete(given, env, () => readVariables(env, given)).finally(() => warnOfUnknownVariables(env))
}

/** Env files add to `env`, so the variables are read anew after each step. */
async function complete(given: Layer, env: NodeJS.ProcessEnv, variables: () => Layer): Promise<Settings> {
  // A file that is named outside the config file comes first: it may name the config file, or be read by it.
  const envFiles = given.envFile ?? variables().envFile
  loadEnvFiles(envFiles ?? [], env)
  const config = given.config ?? variables().config
  const file = config === undefined ? {} : await (await import('./config-file.js')).readConfigFile(config)
  if (envFiles === undefined) loadEnvFiles(file.envFile ?? [], env)
  const chosen: Layer = { ...file, ...variables(), ...given }
  const all: Merged = { ...readDefaults(), ...chosen }
  // With more, a request may run in a worker that the debugger is not attached to.
  if (all.inspect) all.workers ??= 1
  const pools = poolsOf(all)
  const settings: Settings = {
    host: all.host,
    port: all.port,
    // A port that was asked for wins over a socket from a weaker source.
    socket: given.port === undefined ? all.socket : given.socket,
    reusePort: all.reusePort,
    portGiven: chosen.port !== undefined || chosen.socket !== undefined,
    hostGiven: chosen.host !== undefined,
    args: [],
    directory: workingDirectory([config, ...pools.map((pool) => pool.app)]),
    adminHost: all.adminHost,
    adminPort: all.adminPort ?? (all.port === 0 ? 0 : ADMIN_PORT),
    adminToken: all.adminToken,
    inspect: all.inspect,
    tlsCert: all.tlsCert,
    tlsKey: all.tlsKey,
    tlsPassphrase: all.tlsPassphrase,
    trustProxy: all.trustProxy,
    maxHead: all.maxHead,
    maxBody: all.maxBody,
    maxBufferedBody: all.maxBufferedBody,
    maxBufferedTotal: all.maxBufferedTotal ?? bufferedTotalFor(all.maxBufferedBody),
    maxConnections: all.maxConnections ?? connectionsWithin(descriptorLimit(), mostWorkers(pools)),
    headTimeout: all.headTimeout,
    bodyTimeout: all.bodyTimeout,
    keepAliveTimeout: all.keepAliveTimeout,
    startTimeout: all.startTimeout,
    shutdownDelay: all.shutdownDelay,
    drainTimeout: all.drainTimeout,
    watch: all.watch,
    nativeGlobals: all.nativeGlobals,
    portableIo: all.portableIo,
    accessLog: all.accessLog,
    logLevel: all.logLevel,
    routes: all.routes,
    pools,
  }
  checkListeners(settings)
  if (settings.reusePort) checkReusePort(settings)
  return throughLinks(settings, config)
}

function bufferedTotalFor(maxBufferedBody: number): number {
  return maxBufferedBody === 0 ? 0 : Math.max(LEAST_BUFFERED_TOTAL, LARGEST_BODIES_AT_ONCE * maxBufferedBody)
}

function poolsOf(all: Merged): PoolSettings[] {
  const named = Object.entries(all.pools ?? {}).map(([name, own]) => poolOf(name, own.prefix, { ...all, ...own }))
  const owners = new Map<string, string>()
  for (const { name, prefixes } of named) {
    for (const prefix of prefixes) {
      const owner = owners.get(prefix) ?? name
      if (owner !== name) throw usageError(`The pools ${owner} and ${name} both have the prefix ${prefix}. Change one.`)
      owners.set(prefix, name)
    }
  }
  return all.app === undefined && named.length > 0 ? named : [poolOf('default', [], all), ...named]
}

function poolOf(name: string, prefixes: string[], options: Merged): PoolSettings {
  const { workers } = options
  const app = typeof options.app === 'string' ? entryFile(options.app) : options.app
  if (app === undefined) {
    throw usageError(
      name === 'default'
        ? 'No app to serve. Name its module, as in: heddle serve app.js, or set the option app.'
        : `The pool ${name} has no app. Set app in the pool or at the top level.`,
    )
  }
  if (typeof app === 'string') requireFile('The app', app)
  return {
    name,
    prefixes,
    app,
    preserveHost: options.preserveHost,
    rewriteRedirects: options.rewriteRedirects,
    mode: options.mode,
    workers: { async: workers ?? Math.max(MIN_ASYNC_WORKERS, usableCores()), blocking: workers ?? BLOCKING_WORKERS },
    heavyRoutes: options.heavyRoutes,
    sticky: options.sticky,
    maxQueue: options.maxQueue,
    queueTimeout: options.queueTimeout,
    handlerTimeout: options.handlerTimeout,
    stuckTimeout: options.stuckTimeout,
    workerHeap: options.workerHeap,
    recycleCalls: options.recycleCalls,
    recycleHeap: options.recycleHeap,
  }
}

/** Where the app's shape decides the mode, either count may come true. */
function mostWorkers(pools: PoolSettings[]): number {
  const most = ({ mode, workers }: PoolSettings): number =>
    mode ? workers[mode] : Math.max(workers.async, workers.blocking)
  return pools.reduce((sum, pool) => sum + most(pool), 0)
}

function checkListeners({ tlsCert, tlsKey, socket, port, adminPort, host, adminHost }: Settings): void {
  if ((tlsCert === undefined) !== (tlsKey === undefined)) {
    throw usageError(`HTTPS needs a certificate and its key. Give ${tlsCert ? '--tls-key' : '--tls-cert'} too.`)
  }
  if (tlsCert) requireFile('The TLS certificate', tlsCert)
  if (tlsKey) requireFile('The TLS key', tlsKey)
  // libuv reports a missing directory as EACCES. On Windows the path names a pipe, which has none.
  if (socket !== undefined && process.platform !== 'win32' && !existsSync(dirname(socket))) {
    throw usageError(`The directory of the socket ${socket} does not exist. Create it, or change --socket.`)
  }
  if (socket === undefined && port !== 0 && port === adminPort && host === adminHost) {
    throw usageError(`The app and the admin endpoints cannot share port ${port}. Change --port or --admin-port.`)
  }
}

/** An older Node ignores the option, and the second process would only learn that the port is in use. */
function checkReusePort({ socket }: Settings): void {
  const [major, minor] = process.versions.node.split('.').map(Number)
  if (major < 22 || (major === 22 && minor < 12) || (major === 23 && minor < 1)) {
    throw usageError(`--reuse-port needs Node 22.12, 23.1 or later, and this is ${process.version}.`)
  }
  if (socket !== undefined) throw usageError('--reuse-port shares a TCP port, and cannot be used with --socket.')
}
