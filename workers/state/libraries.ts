// Well-known libraries that keep state in the memory of one worker: what goes wrong with several, and what helps.

/** What can be seen of an app without running a request. */
export interface Evidence {
  /** Whether a loaded file of a library matches. Each is named from its package on: `socket.io/dist/index.js`. */
  loads(file: RegExp): boolean
  /** Whether the text of one of the app's own files matches. */
  says(text: RegExp): boolean
  /** Whether an entry of `--sticky` starts with one of these. */
  sticks(...keys: string[]): boolean
}

export interface Library {
  readonly name: string
  /** Default: any file of the package `name`. */
  readonly file?: RegExp
  readonly harm: string
  readonly remedy: string
  remedied(app: Evidence): boolean
}

const SESSION_STORE =
  /^(?:connect-(?:redis|mongo|pg|sqlite|session|dynamodb|memcached|typeorm)|[^/]*session-(?:file-)?store|express-mysql-session|@[^/]+\/(?:connect-|[^/]*session-store))/
const LIMIT_STORE = /^(?:rate-limit-|@[^/]+\/rate-limit-)/
const SOCKET_ADAPTER = /^(?:@socket\.io\/[^/]+-adapter|socket\.io-redis)\//

const sessions = (name: string, cookie: string): Library => ({
  name,
  harm: 'each worker has its own sessions, so logins get lost',
  remedy: `use a shared store such as connect-redis, or --sticky cookie:${cookie}`,
  remedied: (app) => app.sticks('cookie:', 'ip') || app.loads(SESSION_STORE) || app.says(/extends\s+[\w$.]*\bStore\b/),
})

const limits = (name: string, store: string, remedied: Library['remedied']): Library => ({
  name,
  harm: 'each worker counts by itself, so a client gets the limit once for each worker',
  remedy: `use a shared store (${store})`,
  remedied: (app) => app.sticks('ip') || remedied(app),
})

const jobs = (name: string): Library => ({
  name,
  harm: 'each job runs in every worker',
  remedy: "schedule jobs only if process.env.HEDDLE_INSTANCE === '0'",
  remedied: (app) => app.says(/HEDDLE_INSTANCE/),
})

const files = (name: string): Library => ({
  name,
  harm: "each worker writes its own copy of the data over the others', so writes get lost",
  remedy: 'use --workers 1, or a database',
  remedied: () => false,
})

export const LIBRARIES: readonly Library[] = [
  sessions('express-session', 'connect.sid'),
  sessions('@fastify/session', 'sessionId'),
  limits('express-rate-limit', 'rate-limit-redis', (app) => app.loads(LIMIT_STORE)),
  limits(
    '@fastify/rate-limit',
    'its redis option',
    (app) => app.loads(/^(?:io)?redis\//) && app.says(/\bredis\s*[:,}]/),
  ),
  ...['node-cron', 'cron', 'croner', 'node-schedule'].map(jobs),
  ...['lowdb', 'node-json-db'].map(files),
  {
    name: 'socket.io',
    harm: 'long polling fails, and a broadcast reaches only the clients of one worker',
    remedy: 'use @socket.io/redis-adapter, and --sticky cookie:io with its option cookie: true (or --sticky ip)',
    remedied: (app) =>
      app.loads(SOCKET_ADAPTER) && (app.sticks('cookie:', 'ip') || app.says(/transports\s*:\s*\[\s*.websocket.\s*\]/)),
  },
  {
    name: '@modelcontextprotocol/sdk',
    file: /^@modelcontextprotocol\/sdk\/.*\/server\/\w*streamableHttp\.js$/i,
    harm: 'a session exists in one worker only, so its other requests fail',
    remedy: 'use --sticky header:mcp-session-id',
    remedied: (app) => app.sticks('header:mcp-session-id', 'ip') || !app.says(/sessionIdGenerator(?!\s*:\s*undefined)/),
  },
  {
    name: 'next',
    file: /^next\/dist\/server\/(?:next|lib\/start-server)\.js$/,
    harm: 'revalidatePath and revalidateTag reach one worker, and the others serve stale pages',
    remedy: 'if the app calls them, set a cacheHandler that reaches all workers',
    remedied: (app) => app.says(/\bcacheHandler"?\s*:\s*(?:['"][^'"]|[\w.]*(?:resolve|join|Path)\()/),
  },
  {
    name: 'node:sqlite',
    file: /^node:sqlite$/,
    harm: 'writes from two workers fail with "database is locked"',
    remedy: 'run PRAGMA busy_timeout = 5000 after opening',
    remedied: (app) => !app.says(/node:sqlite/) || app.says(/busy_timeout|DatabaseSync\([^\n]*\btimeout\b/i),
  },
]
