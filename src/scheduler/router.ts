// Picks the pool for a request target: the longest prefix that ends at a segment's boundary, or else the default.
//
// The target goes on as it was sent, and those who read it differ. Express takes the path as it stands and ignores
// case. Hono resolves dot segments and decodes. nginx decodes first and merges slashes, and servlet containers drop
// what follows a semicolon. `new URL(req.url, base)` takes what follows two leading slashes for a host. So a target has
// a pool only if every such reading leads to the same one.

export const NO_POOL = -1
export const AMBIGUOUS = -2

const ORIGIN = /^[a-z][a-z0-9+.-]*:\/\/[^/?#\\]*/i
const PATH_END = /[?#]/
/** Without any of these, all readings are the same. */
const UNUSUAL = /[%\\;A-Z]|\/[./]/
const UNUSUAL_BUT_FOR_CASE = /[%\\;]|\/[./]/

type Step = (path: string) => string

/** One character for each byte. It leaves a malformed escape as it is. */
const decode: Step = unescape

/** In the order in which readers take them. A reading is any selection. */
const STEPS: readonly Step[] = [
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/;.*/s, ''),
  (path) => path.replace(/%2e/gi, '.'),
  decode,
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/^\/{2,}[^/]*/, ''),
  (path) => path.replace(/\/{2,}/g, '/'),
  resolveDots,
  (path) => decode(path.replace(/%(?=2f|5c|25)/gi, '%25')),
]

/** A path is refused if it has more readings, or they have more characters in all: each costs the acceptor time. */
const MAX_READINGS = 32
const MAX_CHARACTERS = 64 * 1024

interface Prefix {
  readonly pool: number
  /** As configured, and decoded. */
  readonly spellings: readonly string[]
  readonly lowerCase: readonly string[]
}

export class Router {
  private readonly prefixes: Prefix[]
  private readonly fallback: number
  private readonly hasCapitals: boolean

  constructor(pools: readonly { readonly prefixes: readonly string[] }[]) {
    this.fallback = pools.findIndex(({ prefixes }) => prefixes.length === 0)
    this.prefixes = pools
      .flatMap(({ prefixes }, pool) => prefixes.map((prefix) => prefixOf(prefix.replace(/\/+$/, ''), pool)))
      .sort((a, b) => b.spellings[0].length - a.spellings[0].length)
    this.hasCapitals = this.prefixes.some(({ spellings, lowerCase }) => spellings[0] !== lowerCase[0])
  }

  /** The pool's index, `NO_POOL` or `AMBIGUOUS`. */
  route(target: string): number {
    if (this.prefixes.length === 0) return this.fallback
    const rest = target.startsWith('/') ? target : target.replace(ORIGIN, '')
    const end = rest.search(PATH_END)
    const path = end < 0 ? rest : rest.slice(0, end)
    const chosen = this.prefixes.find(({ spellings }) => covers(spellings[0], path))
    const pool = chosen?.pool ?? this.fallback
    if (!this.hasCapitals && !UNUSUAL.test(path)) return pool

    const readings = new Set([path])
    for (const step of UNUSUAL_BUT_FOR_CASE.test(path) ? STEPS : []) {
      for (const reading of [...readings]) readings.add(step(reading))
      if (readings.size > Math.min(MAX_READINGS, Math.max(4, MAX_CHARACTERS / path.length))) return AMBIGUOUS
    }
    for (const reading of readings) if (!this.leadsTo(reading, pool, chosen)) return AMBIGUOUS
    return pool
  }

  /** Whether `path` is `pool`'s, where case counts and where it does not. */
  private leadsTo(path: string, pool: number, chosen: Prefix | undefined): boolean {
    const lower = path.toLowerCase()
    const loose = this.prefixes.find(({ lowerCase }) => lowerCase.some((prefix) => covers(prefix, lower)))
    const exact = this.prefixes.find(({ spellings }) => spellings.some((prefix) => covers(prefix, path)))
    // Prefixes that differ only in case were meant to be told apart by it.
    const twins = loose !== undefined && loose.lowerCase[0] === chosen?.lowerCase[0]
    return (exact?.pool ?? this.fallback) === pool && (twins || (loose?.pool ?? this.fallback) === pool)
  }
}

function prefixOf(prefix: string, pool: number): Prefix {
  const spellings = [...new Set([prefix, decode(prefix)])]
  return { pool, spellings, lowerCase: spellings.map((spelling) => spelling.toLowerCase()) }
}

function covers(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && (path.length === prefix.length || path[prefix.length] === '/')
}

function resolveDots(path: string): string {
  if (!path.includes('/.')) return path
  const kept: string[] = []
  for (const segment of path.split('/').slice(1)) {
    if (segment === '..') kept.pop()
    else if (segment !== '.') kept.push(segment)
  }
  return `/${kept.join('/')}`
}
