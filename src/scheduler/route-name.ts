/** Patterns such as `/users/:id`. */
export interface Patterns {
  /** The pattern that a request target matches best, if any. */
  find(target: string): string | undefined
}

const ORIGIN = /^[a-z][a-z0-9+.-]*:\/\/[^/?#]*/i
const PATH_END = /[?#]/
/** A number, perhaps with a file type; 8 or more characters with a digit; an address or escaped text; anything long. */
const ID_SEGMENT = /\/(?:\d+(?:\.\w+)?|(?=[^/]*\d)[^/]{8,}|[^/@%]*[@%][^/]*|[^/]{40,})(?=\/|$)/g
const LONGEST_PATH = 200
/** Any other is one name, or a client could make up a route for each. */
const METHODS = new Set(['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS', 'QUERY'])

/** The path of a target, with `:id` for each segment that looks like one. */
export function foldedPath(target: string): string {
  const rest = target.startsWith('/') ? target : target.replace(ORIGIN, '')
  const end = rest.search(PATH_END)
  return rest.slice(0, end < 0 || end > LONGEST_PATH ? LONGEST_PATH : end).replace(ID_SEGMENT, '/:id') || '/'
}

export function routeName(method: string, path: string): string {
  return `${METHODS.has(method) ? method : 'OTHER'} ${path}`
}
