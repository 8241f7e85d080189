// `--requests`. No message here repeats a line, a URL or a header's value: any may hold a secret, and CI keeps its logs.

import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { requireFile } from '../../config/files.js'
import { decode, encodingOf } from '../../config/text-file.js'
import { usageError } from '../../config/usage.js'
import { formatBytes, formatNumber } from '../format.js'
import { secretsIn } from '../redact.js'
import type { LoadRequest } from '../request.js'
import { readHar } from './har.js'
import { type ListDefaults, readList } from './list.js'

const MOST_BYTES = 64 * 2 ** 20
/** Each name has its own figures in each step. */
const MOST_NAMES = 200

export interface RequestFile {
  requests: LoadRequest[]
  leftOut: number
  notes: string[]
}

async function readText(path: string, refuse: (why: string) => Error): Promise<string> {
  requireFile('The --requests file', path)
  // A pipe has no size, so the read is bounded too.
  const bytes = (await stat(path)).size > MOST_BYTES ? null : await buffer(createReadStream(path, { end: MOST_BYTES }))
  if (!bytes || bytes.length > MOST_BYTES) {
    throw refuse(`it is larger than ${formatBytes(MOST_BYTES)}. Keep fewer requests, or save a HAR without content.`)
  }
  try {
    return decode(bytes, encodingOf(bytes), path)
  } catch {
    throw refuse('it is not UTF-8 text. Save it as UTF-8, and unpack it if it is compressed.')
  }
}

/** `headers` win over those that the file holds. */
export async function readRequests(
  path: string,
  url: URL,
  { headers, ...defaults }: ListDefaults & { headers: Record<string, string> },
): Promise<RequestFile> {
  const refuse = (why: string): Error => usageError(`Cannot use --requests ${path}: ${why}`)
  const text = (await readText(path, refuse)).trimEnd()
  const isHar = /^\s*[{[]/.test(text)
  if (isHar && (defaults.method || defaults.body)) {
    throw refuse('a HAR file has its own methods and bodies. Leave out --method, --body and --body-file.')
  }
  const secrets = secretsIn(Object.entries(headers))
  const file = isHar
    ? readHar(text.trimStart(), url, secrets, refuse)
    : { requests: readList(text, defaults, secrets, refuse), leftOut: 0, notes: [] }
  if (file.requests.length === 0) throw refuse(['it holds no request to send.', ...file.notes].join(' '))

  const names = new Set<string | undefined>()
  const requests = file.requests.map((request) => {
    if (names.size < MOST_NAMES) names.add(request.name)
    const name = names.has(request.name) ? request.name : `(all but the first ${formatNumber(MOST_NAMES)})`
    return { ...request, name, headers: { ...request.headers, ...headers } }
  })
  return { ...file, requests }
}
