export type Mode = 'async' | 'blocking'

/** One pool after validation. Durations are milliseconds, sizes are bytes, and 0 turns a limit off. */
export interface PoolSettings {
  name: string
  /** Path prefixes that lead to this pool. The pool named `default` has none and takes the rest. */
  prefixes: string[]
  /** Absolute path of the app module, or the upstream URLs of the built-in proxy. */
  app: string | { upstreams: string[] }
  preserveHost: boolean
  rewriteRedirects: boolean
  /** Undefined leaves it to the app's shape: blocking for a servlet, async otherwise. */
  mode: Mode | undefined
  /** How many workers run in each mode. */
  workers: Record<Mode, number>
  /** `off`, or any of `auto` and patterns such as `/reports/:id`. */
  heavyRoutes: string[]
  /** `ip`, `cookie:<name>` and `header:<name>`, the last in lower case. */
  sticky: string[]
  maxQueue: number
  queueTimeout: number
  handlerTimeout: number
  stuckTimeout: number
  workerHeap: number
  recycleCalls: number
  recycleHeap: number
}

/** Everything a server runs on, after flags, variables and the config file are merged and validated. */
export interface Settings {
  host: string
  port: number
  /** Path of a Unix socket to listen on instead of `host` and `port`. */
  socket: string | undefined
  reusePort: boolean
  /** False where the value above is only the default, so that a program may choose. A socket counts as a port. */
  portGiven: boolean
  hostGiven: boolean
  /** The apps' `process.argv.slice(2)`. */
  args: readonly string[]
  /** The working directory, by way of the link that led there, if one did. */
  directory: string
  adminHost: string
  adminPort: number
  /** Turns on the admin routes that act on the server. A secret, as `tlsPassphrase` is: never log the settings. */
  adminToken: string | undefined
  /** Where debuggers connect. */
  inspect: { host: string; port: number } | false
  tlsCert: string | undefined
  tlsKey: string | undefined
  tlsPassphrase: string | undefined
  /** Addresses and CIDR ranges whose `X-Forwarded-*` fields are believed; `unix` stands for a Unix socket's peers. */
  trustProxy: string[]
  maxHead: number
  maxBody: number
  maxBufferedBody: number
  maxBufferedTotal: number
  maxConnections: number
  headTimeout: number
  bodyTimeout: number
  keepAliveTimeout: number
  /** How long a worker may take to load the app. */
  startTimeout: number
  shutdownDelay: number
  drainTimeout: number
  watch: boolean
  /** Leave the global `Request`, `Response` and `Headers` as Node made them. */
  nativeGlobals: boolean
  /** Use only Node's documented socket API. */
  portableIo: boolean
  accessLog: boolean
  logLevel: 'debug' | 'info' | 'warn' | 'error' | 'silent'
  /** Patterns such as `/users/:id` for the `route` label of metrics. */
  routes: string[]
  /** At least one. Without a pool named `default`, a path that no prefix matches gets 404. */
  pools: PoolSettings[]
}
