import type { Lane } from './lane.js'

/** A target whose path may not be what it seems: absolute, or with dot segments or backslashes. */
const NEEDS_NORMALIZING = /^[^/]|\/\.|\/%2e|\\/i

/** Picks the lane for a request target: the longest prefix that ends at a segment's boundary, or else the default. */
export class Router {
  private readonly routes: { prefix: string; lane: Lane }[]
  private readonly fallback: Lane | undefined

  constructor(lanes: readonly Lane[]) {
    this.fallback = lanes.find((lane) => lane.limits.prefixes.length === 0)
    this.routes = lanes
      .flatMap((lane) => lane.limits.prefixes.map((prefix) => ({ prefix: prefix.replace(/\/+$/, ''), lane })))
      .sort((a, b) => b.prefix.length - a.prefix.length)
  }

  route(target: string): Lane | undefined {
    if (this.routes.length === 0) return this.fallback
    const path = NEEDS_NORMALIZING.test(target) ? pathOf(target) : target
    for (const { prefix, lane } of this.routes) {
      if (!path.startsWith(prefix)) continue
      const next = path.charAt(prefix.length)
      if (next === '' || next === '/' || next === '?') return lane
    }
    return this.fallback
  }
}

/** The path that an app's URL parser will see. */
function pathOf(target: string): string {
  const url = target.startsWith('/') ? `http://host${target}` : target
  return URL.canParse(url) ? new URL(url).pathname : target
}
