import { REDACTED, redactTarget } from '../redact.js'

/** The path and query of a path or URL as it is written, with what cannot go on the wire percent-encoded. */
export function targetOf(written: string): string {
  const target = written.replace(/^https?:\/\/[^/?#]*/i, '').replace(/#.*/s, '')
  const encoded = target.replace(/[^!-~]+/g, (text) =>
    Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&'),
  )
  return encoded.startsWith('/') ? encoded : `/${encoded}`
}

const LONGEST_NAME = 200

/** Long, and not words with a number at most: a key, a signature or a session's id. */
function looksRandom(text: string): boolean {
  const words = text.replace(/%[\dA-F]{2}/gi, ' ').split(/[-_.+ ]/)
  return (
    text.length >= 16 &&
    words.some((word) => word.length >= 4 && !/^[a-z]{0,20}([A-Z][a-z]{1,19}){0,6}\d{0,4}$/.test(word))
  )
}

/** A request's name in the results. It leaves out whatever is named or shaped like a secret, or is among `secrets`. */
export function nameOf(method: string, target: string, secrets?: ReadonlySet<string>): string {
  const shown = redactTarget(target.slice(0, 10 * LONGEST_NAME), secrets).replace(/[^/?&=;]+/g, (part) =>
    looksRandom(part) ? REDACTED : part,
  )
  return `${method} ${shown.length > LONGEST_NAME ? `${shown.slice(0, LONGEST_NAME)}…` : shown}`
}
