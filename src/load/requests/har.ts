// HAR files, as browsers and proxies export them.

import * as v from 'valibot'
import { formatCount } from '../format.js'
import { REDACTED, secretsIn } from '../redact.js'
import { joinFields, type LoadRequest, METHODS } from '../request.js'
import { nameOf, targetOf } from './target.js'

const pairs = v.nullish(v.array(v.object({ name: v.string(), value: v.nullish(v.string(), '') })), [])
const maybeText = v.nullish(v.string(), '')

const entry = v.object({
  request: v.object({
    method: v.pipe(v.string(), v.trim(), v.toUpperCase()),
    url: v.pipe(v.string(), v.trim()),
    headers: pairs,
    cookies: pairs,
    postData: v.nullish(v.object({ mimeType: maybeText, text: maybeText, encoding: maybeText, params: pairs })),
  }),
  response: v.fallback(
    v.nullish(
      v.object({
        status: v.pipe(v.unknown(), v.transform(Number)),
        headers: v.fallback(pairs, []),
        content: v.nullish(v.object({ mimeType: maybeText })),
      }),
    ),
    null,
  ),
})

const har = v.object({ log: v.object({ entries: v.array(entry) }) })

type Entry = v.InferOutput<typeof entry>

/** These described the recorded connection. HTTP/2's own fields start with a colon. */
const NOT_REPLAYED = /^(:|proxy-|(host|connection|keep-alive|content-length|transfer-encoding|te|expect|upgrade)$)/
const FORM = 'application/x-www-form-urlencoded'

function parse(text: string, refuse: (why: string) => Error): Entry[] {
  let data: unknown
  try {
    data = JSON.parse(text)
  } catch {
    throw refuse('it starts like a HAR file, but is not valid JSON. It may be cut off: export it again.')
  }
  const parsed = v.safeParse(har, data, { abortEarly: true })
  if (parsed.success) return parsed.output.log.entries
  throw refuse(
    `it is JSON, but not a HAR file: ${v.getDotPath(parsed.issues[0]) ?? 'log'} is missing or of the wrong type.`,
  )
}

function originOf({ request: { url } }: Entry): string | undefined {
  return /^https?:\/\//i.test(url) && URL.canParse(url) ? new URL(url).origin : undefined
}

/** The target's, if the file has it. One recorded elsewhere is about its first page, or else its busiest origin. */
function ownOrigin(entries: Entry[], target: URL): string | undefined {
  const counts = new Map<string | undefined, number>()
  for (const origin of entries.map(originOf)) if (origin) counts.set(origin, (counts.get(origin) ?? 0) + 1)
  if (counts.has(target.origin)) return target.origin
  const [busiest] = [...counts].sort((a, b) => b[1] - a[1])[0] ?? []
  // A page that is not the first thing fetched, redirects aside, is somebody's frame.
  const first = entries.find((each) => originOf(each) && !isRedirect(each))
  return first?.response?.content?.mimeType.startsWith('text/html') ? originOf(first) : busiest
}

function isRedirect({ response }: Entry): boolean {
  return !!response && response.status >= 300 && response.status < 400 && response.status !== 304
}

/** Not a WebSocket, a tunnel, or an upload whose bytes the browser did not keep. */
function canReplay({ request: { method, headers, postData }, response }: Entry): boolean {
  const upgrades = response?.status === 101 || headers.some(({ name }) => name.toLowerCase() === 'upgrade')
  const lostBody = postData && !postData.text && postData.params.length > 0 && !postData.mimeType.startsWith(FORM)
  return METHODS.includes(method) && !upgrades && !lostBody
}

function bodyOf({ postData }: Entry['request']): Uint8Array | undefined {
  if (postData?.text) return Buffer.from(postData.text, postData.encoding === 'base64' ? 'base64' : 'utf8')
  if (!postData?.params.length) return undefined
  return Buffer.from(
    new URLSearchParams(postData.params.map(({ name, value }): [string, string] => [name, value])).toString(),
  )
}

function headersOf({ headers, cookies, postData }: Entry['request']): Record<string, string> {
  const fields = headers.map(({ name, value }): [string, string] => [name.trim().toLowerCase(), value.trim()])
  return {
    ...(cookies.length > 0 && { cookie: cookies.map(({ name, value }) => `${name}=${value}`).join('; ') }),
    ...(postData?.mimeType && { 'content-type': postData.mimeType }),
    ...joinFields(fields.filter(([name]) => !NOT_REPLAYED.test(name))),
  }
}

/** Wherever the recording has them: another origin may have set a token, and a link may have brought it. */
function fieldsOf({ request, response }: Entry): [name: string, value: string][] {
  const query = [...new URLSearchParams(/\?([^#]*)/.exec(request.url)?.[1])]
  const headers = [...request.headers, ...(response?.headers ?? [])].map(({ name, value }): [string, string] => [
    name,
    value,
  ])
  return [...query, ...headers, ...request.cookies.map(({ value }): [string, string] => ['cookie', `c=${value}`])]
}

export function readHar(
  text: string,
  target: URL,
  given: ReadonlySet<string>,
  refuse: (why: string) => Error,
): { requests: LoadRequest[]; leftOut: number; notes: string[] } {
  const entries = parse(text, refuse)
  const origin = ownOrigin(entries, target)
  const own = entries.filter((each) => origin !== undefined && originOf(each) === origin)
  const unnamed = own.filter(canReplay).map((each): LoadRequest => {
    const { request, response } = each
    const headers = headersOf(request)
    if (
      Object.entries(headers).some(([name, value]) => !/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\P{Cc}\t]/u.test(value))
    ) {
      throw refuse(`entry ${entries.indexOf(each) + 1} has a header with a character that HTTP does not allow.`)
    }
    const expectedStatus = isRedirect(each) || response?.status === 304 ? response?.status : undefined
    return { method: request.method, target: targetOf(request.url), headers, body: bodyOf(request), expectedStatus }
  })
  const secrets = new Set([...given, ...secretsIn(entries.flatMap(fieldsOf))])
  // Nobody has read a recording's queries, so no value of theirs is shown.
  const withoutValues = (path: string): string =>
    path.replace(/\?.*/, (query) => query.replace(/=[^&]*/g, '=').replace(/(?<=[?&])[^=&]+(?=&|$)/g, REDACTED))
  const requests = unnamed.map((each) => ({ ...each, name: withoutValues(nameOf(each.method, each.target, secrets)) }))

  const [others, unfit] = [entries.length - own.length, own.length - requests.length]
  const notes = [
    origin && origin !== target.origin && `The HAR file's requests to ${origin} go to ${target.origin}.`,
    others > 0 && `Left out of the HAR file: ${formatCount(others, 'request')} to other origins.`,
    unfit > 0 &&
      `Left out of the HAR file: ${formatCount(unfit, 'request')} that cannot be replayed, such as WebSockets.`,
  ]
  return { requests, leftOut: others + unfit, notes: notes.filter((note) => typeof note === 'string') }
}
