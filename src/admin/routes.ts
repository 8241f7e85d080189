/** The `route` label of a path that no pattern matches. */
export const OTHER_ROUTE = 'other'

const ORIGIN = /^[a-z][a-z0-9+.-]*:\/\/[^/?#]*/i

/** The path of a request target. The query, and the user and host of an absolute URL, may hold secrets. */
export function pathOf(target: string): string {
  const rest = target.startsWith('/') ? target : target.replace(ORIGIN, '')
  const end = rest.search(/[?#]/)
  return (end < 0 ? rest : rest.slice(0, end)) || '/'
}

function segmentsOf(pattern: string): string[] {
  return pattern.replace(/\/$/, '').split('/').slice(1)
}

/** Sorts plain text before `:name` before `*`, segment by segment. */
function rankOf(pattern: string): string {
  return segmentsOf(pattern)
    .map((segment) => (segment === '*' ? 2 : segment.startsWith(':') ? 1 : 0))
    .join('')
}

function compile(pattern: string): RegExp {
  const parts = segmentsOf(pattern).map((segment, index, all) => {
    if (segment === '*' && index === all.length - 1) return '(?:/.*)?'
    if (segment === '*' || segment.startsWith(':')) return '/[^/]+'
    const onTheWire = segment.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent)
    return `/${onTheWire.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}`
  })
  return new RegExp(`^${parts.join('')}/?$`, 's')
}

/** Maps request targets to a fixed set of labels, so that clients cannot make up new series. */
export class Routes {
  /** `OTHER_ROUTE`, then the patterns, the most specific first. */
  readonly labels: readonly string[]
  readonly #matchers: RegExp[]

  constructor(patterns: readonly string[]) {
    const sorted = [...new Set(patterns)].sort((a, b) => Number(rankOf(a) > rankOf(b)) - Number(rankOf(a) < rankOf(b)))
    this.labels = [OTHER_ROUTE, ...sorted]
    this.#matchers = sorted.map(compile)
  }

  /** An index into `labels`. */
  match(target: string): number {
    const path = pathOf(target)
    return this.#matchers.findIndex((matcher) => matcher.test(path)) + 1
  }
}
