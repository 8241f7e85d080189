// Keeps secrets out of the URLs that a run prints and saves. A secret is known by its name, by the word before it in a
// path, or by being sent in a header too.

import { unescape as decode } from 'node:querystring'

export const REDACTED = 'REDACTED'

const SECRET_NAME = 'auth|code|cookie|credential|jwt|key|pass|pwd|secret|session|sig|token'
const SECRET_PARAMETER = new RegExp(`([?&](?:[^=&]*(?:${SECRET_NAME})[^=&]*|\\w*sid)=)[^&]*`, 'gi')
const PATH_PARAMETER = /(;[^=;/?]*=)[^;/?&]*/g
/** Not before plain words, as in /token/refresh, which would lose their rows. */
const AFTER_SECRET_WORD =
  /(?<=\b(?:activate|confirm|invite|invitation|otp|reset|unsubscribe|verify|(?:api_?)?key|password|secret|session|token)s?\/)(?![a-z_.-]+(?:[/?;]|$))[^/?;]+/g
const SECRET_HEADER = /auth|cookie|csrf|jwt|key|secret|session|signature|token/i
/** A shorter value, such as `true`, is as likely a word of a path. */
const SHORTEST_SECRET = 6

/** The words of every header that may sign someone in. Apps repeat them in paths. */
export function secretsIn(headers: Iterable<readonly [name: string, value: string]>): Set<string> {
  const values = new Set<string>()
  for (const [name, value] of headers) {
    if (SECRET_HEADER.test(name)) values.add(/^set-cookie$/i.test(name) ? value.replace(/;.*/g, '') : value)
  }
  const words = [...values]
    .flatMap((value) => value.split(/[\s;,]+/))
    // A cookie's name is no secret, and may well be a word of a path.
    .flatMap((pair) => pair.replace(/^[^=]+=(?=[^=])/, '').split(/[="]/))
  return new Set(words.filter((word) => word.length >= SHORTEST_SECRET).map((word) => decode(word)))
}

/** A path and query, less its secrets. */
export function redactTarget(target: string, secrets: ReadonlySet<string> = new Set()): string {
  const unlessSecret = (part: string): string => (secrets.has(decode(part).replace(/=+$/, '')) ? REDACTED : part)
  return target
    .replace(/[^/?&=;]+/g, (part) => unlessSecret(part).replace(/[^.,:]+/g, unlessSecret))
    .replace(SECRET_PARAMETER, `$1${REDACTED}`)
    .replace(PATH_PARAMETER, `$1${REDACTED}`)
    .replace(AFTER_SECRET_WORD, REDACTED)
}

/** A URL that is fit to print and save: without its user and password, too. */
export function redactUrl(url: URL, secrets?: ReadonlySet<string>): string {
  return url.origin + redactTarget(url.pathname + url.search, secrets)
}
