// Options that are valid, and most likely not what was meant.

import { FLAG_LIST, variableOf } from './options.js'
import { nearest } from './usage.js'

/** Kubernetes sets these for each Service whose name starts with "heddle". */
const SERVICE_LINK = /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP|SCTP)/
const PREFIX = 'HEDDLE_'
/** Heddle's own, for the app and for the admin commands. */
const NOT_FOR_SERVERS = ['HEDDLE_INSTANCE', 'HEDDLE_ADMIN']

const given = new Set<string>()

/** There is no log yet. A source may be read more than once. */
function warn(text: string): void {
  if (!given.has(text)) process.stderr.write(`heddle: ${text}\n`)
  given.add(text)
}

export function warnOfBareDuration(label: string, value: unknown): void {
  const number = Number(value)
  if (!(number > 0 && number < 100)) return
  warn(`${label} is ${number} milliseconds, since it has no unit. Write ${number}s for seconds, or ${number}ms.`)
}

export function warnOfUnknownVariables(env: NodeJS.ProcessEnv): void {
  const known = FLAG_LIST.map(([name]) => variableOf(name))
  for (const [variable, value = ''] of Object.entries(env)) {
    if (!variable.startsWith(PREFIX) || known.includes(variable) || NOT_FOR_SERVERS.includes(variable)) continue
    if (value === '' || SERVICE_LINK.test(variable) || /^(tcp|udp|sctp):\/\//.test(value)) continue
    const guess = nearest(
      variable.slice(PREFIX.length),
      known.map((name) => name.slice(PREFIX.length)),
    )
    warn(`${variable} is not an option, and Heddle ignores it.${guess ? ` Did you mean ${PREFIX}${guess}?` : ''}`)
  }
}
