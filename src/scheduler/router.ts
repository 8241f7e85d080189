/** A target whose path may not be what it seems: absolute, or with dot segments or backslashes. */
const NEEDS_NORMALIZING = /^[^/]|\/\.|\/%2e|\\/i

/** Picks the pool for a request target: the longest prefix that ends at a segment's boundary, or else the default. */
export class Router {
  private readonly routes: { prefix: string; pool: number }[]
  private readonly fallback: number

  constructor(pools: readonly { readonly prefixes: readonly string[] }[]) {
    this.fallback = pools.findIndex(({ prefixes }) => prefixes.length === 0)
    this.routes = pools
      .flatMap(({ prefixes }, pool) => prefixes.map((prefix) => ({ prefix: prefix.replace(/\/+$/, ''), pool })))
      .sort((a, b) => b.prefix.length - a.prefix.length)
  }

  /** The pool's index, or -1 for none. */
  route(target: string): number {
    if (this.routes.length === 0) return this.fallback
    const path = NEEDS_NORMALIZING.test(target) ? pathOf(target) : target
    for (const { prefix, pool } of this.routes) {
      if (!path.startsWith(prefix)) continue
      const next = path.charAt(prefix.length)
      if (next === '' || next === '/' || next === '?') return pool
    }
    return this.fallback
  }
}

/** The path that an app's URL parser will see. */
function pathOf(target: string): string {
  const url = target.startsWith('/') ? `http://host${target}` : target
  return URL.canParse(url) ? new URL(url).pathname : target
}
