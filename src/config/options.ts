// The one table of options. Flags, variables, validation, help, the types of `serve()` and the reference in
// docs/configuration.md all come from it.

import type { Kind } from './kinds.js'
import * as kinds from './kinds.js'

export interface Option<Input = unknown, Output = unknown> {
  readonly kind: Kind<Input, Output>
  readonly group: 'App' | 'Listening' | 'Workers' | 'Limits' | 'Timeouts' | 'Monitoring'
  readonly help: string
  /** Spelled as a user would give it. */
  readonly default?: Input
  /** Describes a default that is worked out at start. */
  readonly computed?: string
  /** A named pool may set its own. */
  readonly perPool?: true
}

export const OPTIONS = {
  app: {
    kind: kinds.app,
    group: 'App',
    help: "The app's entry file",
    perPool: true,
  },
  config: {
    kind: kinds.path,
    group: 'App',
    help: 'Read options from this .json, .js or .ts file',
  },
  envFile: {
    kind: kinds.paths,
    group: 'App',
    help: 'Load variables that are not yet set from this file. May be repeated',
  },
  watch: {
    kind: kinds.toggle,
    group: 'App',
    help: 'Reload the app when its files change',
    default: false,
  },
  nativeGlobals: {
    kind: kinds.toggle,
    group: 'App',
    help: "Keep Node's own Request, Response and Headers, which are slower",
    default: false,
  },
  preserveHost: {
    kind: kinds.toggle,
    group: 'App',
    help: "Proxy: send the client's Host to the upstream",
    default: false,
    perPool: true,
  },
  rewriteRedirects: {
    kind: kinds.toggle,
    group: 'App',
    help: "Proxy: turn a redirect to an upstream's own address into one to the proxy",
    default: false,
    perPool: true,
  },

  host: {
    kind: kinds.host,
    group: 'Listening',
    help: 'Address to serve the app on. Without it, an app that only calls listen() chooses',
    default: '127.0.0.1',
  },
  port: {
    kind: kinds.port,
    group: 'Listening',
    help: "Port to serve the app on, also from PORT; 0 picks a free one. Unset, the app's listen() decides",
    default: 3000,
  },
  socket: {
    kind: kinds.path,
    group: 'Listening',
    help: 'Listen on this Unix socket instead of a host and port',
  },
  reusePort: {
    kind: kinds.toggle,
    group: 'Listening',
    help: 'Share the port with other Heddle processes, each with its own admin port; needs Node 22.12 or later',
    default: false,
  },
  tlsCert: {
    kind: kinds.path,
    group: 'Listening',
    help: 'Serve HTTPS with this PEM certificate chain',
  },
  tlsKey: {
    kind: kinds.path,
    group: 'Listening',
    help: 'PEM private key of the certificate',
  },
  tlsPassphrase: {
    kind: kinds.passphrase,
    group: 'Listening',
    help: 'Passphrase of an encrypted key',
  },
  trustProxy: {
    kind: kinds.peers,
    group: 'Listening',
    help: 'Trust X-Forwarded-* from these addresses and CIDR ranges; unix means the Unix socket',
    default: '',
  },
  portableIo: {
    kind: kinds.toggle,
    group: 'Listening',
    help: "Use only Node's documented socket API, which is slower",
    default: false,
  },

  mode: {
    kind: kinds.choice('mode', ['async', 'blocking']),
    group: 'Workers',
    help: 'async: many requests per worker. blocking: each request holds a worker until its response is sent',
    computed: 'async; blocking for a servlet',
    perPool: true,
  },
  workers: {
    kind: kinds.integer('count', 1, 1024),
    group: 'Workers',
    help: 'Number of worker threads',
    computed: 'usable cores, at least 2; 16 in blocking mode',
    perPool: true,
  },
  heavyRoutes: {
    kind: kinds.heavyRoutes,
    group: 'Workers',
    help: 'CPU-heavy routes to run on separate workers in async mode: auto to learn them, patterns, both, or off',
    default: 'auto',
    perPool: true,
  },
  sticky: {
    kind: kinds.stickySources,
    group: 'Workers',
    help: 'Keep a client on one worker by ip, cookie:<name> or header:<name>',
    default: '',
    perPool: true,
  },
  workerHeap: {
    kind: kinds.heapSize,
    group: 'Workers',
    help: "Heap limit of each worker, past which it is replaced; 0 keeps Node's own",
    default: 0,
    perPool: true,
  },
  recycleCalls: {
    kind: kinds.count,
    group: 'Workers',
    help: 'Drain and replace a worker after this many requests',
    default: 0,
    perPool: true,
  },
  recycleHeap: {
    kind: kinds.heapSize,
    group: 'Workers',
    help: 'Drain and replace a worker whose heap has grown to this size',
    default: 0,
    perPool: true,
  },

  maxHead: {
    kind: kinds.size,
    group: 'Limits',
    help: 'Largest request line and headers; 431 past it',
    default: '64KiB',
  },
  maxBody: {
    kind: kinds.size,
    group: 'Limits',
    help: 'Largest request body; 413 past it',
    default: '8GiB',
  },
  maxBufferedBody: {
    kind: kinds.size,
    group: 'Limits',
    help: 'Largest body that json(), text() and the like read whole; 413 past it',
    default: '64MiB',
  },
  maxBufferedTotal: {
    kind: kinds.size,
    group: 'Limits',
    help: 'Limit on all buffered bodies together; 503 with Retry-After past it',
    computed: '4 times --max-buffered-body, at least 256MiB',
  },
  maxConnections: {
    kind: kinds.count,
    group: 'Limits',
    help: 'Most open connections; 503 and a close past it',
    computed: 'what the open-file limit allows',
  },
  maxQueue: {
    kind: kinds.count,
    group: 'Limits',
    help: 'Most requests waiting for a worker; 503 with Retry-After past it',
    default: 8192,
    perPool: true,
  },

  queueTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'Longest wait for a worker; 503 with Retry-After past it',
    default: '10s',
    perPool: true,
  },
  headTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'Time for a client to send its request headers; 408 past it',
    default: '30s',
  },
  bodyTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'Time that a client may hold up a body, in either direction; 408 or a close past it',
    default: '60s',
  },
  keepAliveTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: "Time that an idle connection stays open; keep it above your load balancer's",
    default: '75s',
  },
  handlerTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'Time until the response headers, not counting waits for the client; 504 past it',
    default: '60s',
    perPool: true,
  },
  stuckTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'A worker whose event loop is blocked this long is replaced; 504 for its requests',
    default: '30s',
    perPool: true,
  },
  startTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'Time for the app to load and listen',
    default: '60s',
  },
  shutdownDelay: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'At shutdown, keep accepting this long after /readyz turns 503, so that load balancers notice',
    default: 0,
  },
  drainTimeout: {
    kind: kinds.duration,
    group: 'Timeouts',
    help: 'Time for open requests to finish at shutdown and reload',
    default: '25s',
  },

  adminHost: {
    kind: kinds.host,
    group: 'Monitoring',
    help: 'Address of /metrics, /healthz, /readyz and /status',
    default: '127.0.0.1',
  },
  adminPort: {
    kind: kinds.port,
    group: 'Monitoring',
    help: 'Port of /metrics, /healthz, /readyz and /status; 0 picks a free one',
    computed: '9464; 0 if the port is 0',
  },
  adminToken: {
    kind: kinds.token,
    group: 'Monitoring',
    help: 'Secret that enables heddle reload, profile and heap',
  },
  inspect: {
    kind: kinds.debuggerAddress,
    group: 'Monitoring',
    help: 'Accept a debugger, at 127.0.0.1:9229 or --inspect=host:port. --workers then defaults to 1',
    default: false,
  },
  routes: {
    kind: kinds.routes,
    group: 'Monitoring',
    help: 'Patterns such as /users/:id for the route label of metrics',
    default: '',
  },
  accessLog: {
    kind: kinds.toggle,
    group: 'Monitoring',
    help: 'Log a line for each request',
    default: false,
  },
  logLevel: {
    kind: kinds.choice('level', ['debug', 'info', 'warn', 'error', 'silent']),
    group: 'Monitoring',
    help: 'debug, info, warn, error or silent',
    default: 'info',
  },
} as const satisfies Record<string, Option>

type Table = typeof OPTIONS
export type OptionName = keyof Table
type NamesWith<Shape> = { [Name in OptionName]: Table[Name] extends Shape ? Name : never }[OptionName]
type Inputs<Names extends OptionName> = { [Name in Names]?: Parameters<Table[Name]['kind']['read']>[0] | undefined }

/** Each option after validation. */
export type Values = { [Name in OptionName]: NonNullable<ReturnType<Table[Name]['kind']['read']>> }
export type Defaults = Pick<Values, NamesWith<{ default: unknown }>>

/** A named pool. What it leaves out, `app` included, it takes from the top level. */
export interface PoolOptions extends Inputs<NamesWith<{ perPool: true }>> {
  /** The paths that this pool serves: `/reports` covers `/reports` and all below it. */
  prefix: string | readonly string[]
}

/**
 * The options of `serve()` and of a config file: each flag of `heddle serve` in camelCase, plus `app` and `pools`.
 * Durations are milliseconds or text such as `'30s'`; sizes are bytes or text such as `'10MiB'`; 0 turns a limit off.
 */
export interface ServeOptions extends Inputs<OptionName> {
  pools?: Record<string, PoolOptions> | undefined
}

export const OPTION_LIST = Object.entries(OPTIONS) as [OptionName, Option][]

/** All but `app`, which is an argument on the command line. */
export const FLAG_LIST: [OptionName, Option][] = OPTION_LIST.filter(([name]) => name !== 'app')

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`
}

/** The flag with its value, as help and the reference show it. */
export function usageOf(name: string, { kind }: Option): string {
  // The debugger's address may only follow a `=`.
  return kind.placeholder && kind !== kinds.debuggerAddress ? `${flagOf(name)} <${kind.placeholder}>` : flagOf(name)
}

export function variableOf(name: string): string {
  return `HEDDLE_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`
}

/** The default as help and the reference show it; undefined where it is "off" or "none". */
export function defaultOf(option: Option): string | undefined {
  return option.computed ?? (option.default === false || option.default === '' ? undefined : option.default?.toString())
}
