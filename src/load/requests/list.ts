import { formatNumber } from '../format.js'
import { type LoadRequest, METHODS, METHODS_WITH_BODY } from '../request.js'
import { nameOf, targetOf } from './target.js'

export interface ListDefaults {
  /** For lines that name none. */
  method: string | undefined
  /** For POST, PUT and PATCH. */
  body: Uint8Array | undefined
}

const MOST_LINES = 200_000
/** A request line from a log, with its version, will do too. */
const LINE = /^(?:([a-z]+)\s+)?((?:https?:\/)?\/\S*)(?:\s+HTTP\/[\d.]+)?(?:\s+#.*)?$/i

/** Lines of `[METHOD] path-or-URL`, with blank lines and `#` comments. */
export function readList(
  text: string,
  defaults: ListDefaults,
  secrets: ReadonlySet<string>,
  refuse: (why: string) => Error,
): LoadRequest[] {
  const lines = text.split(/\r\n|\r|\n/, MOST_LINES + 1)
  if (lines.length > MOST_LINES) throw refuse(`it has more than ${formatNumber(MOST_LINES)} lines. Keep fewer.`)
  const requests = lines.flatMap((written, index) => {
    // Spreadsheets quote lines, files that were joined hold byte-order marks, and DOS ends a file with Ctrl-Z.
    const line = written
      .replace(/[\u200b\ufeff]|\cZ$/g, '')
      .trim()
      .replace(/^"(.*)"$/, '$1')
    if (line === '' || line.startsWith('#')) return []
    const [, word = defaults.method ?? 'GET', place] = LINE.exec(line) ?? []
    if (!place) {
      throw refuse(`line ${index + 1} is not "[METHOD] path-or-URL", such as "GET /users/1". Write a space as %20.`)
    }
    const method = word.toUpperCase()
    if (!METHODS.includes(method)) throw refuse(`the method on line ${index + 1} is not one of ${METHODS.join(', ')}.`)
    const target = targetOf(place)
    const body = METHODS_WITH_BODY.includes(method) ? defaults.body : undefined
    return { method, target, headers: {}, body, name: nameOf(method, target, secrets) }
  })
  if (defaults.body && !requests.some(({ body }) => body)) {
    throw refuse('no request in it is a POST, PUT or PATCH, so none would carry the body.')
  }
  return requests
}
