import { once } from 'node:events'
import { request } from 'node:http'
import { onTestFinished } from 'vitest'
import { appFile, start } from '../support/server.js'

export const FRONTS = ['heddle proxy', 'heddle proxy --mode blocking', 'proxy()'] as const

/** A proxy of the given kind in front of `upstreams`. One worker, so that there is one pool and one view of health. */
export function front(kind, upstreams, options = {}) {
  const list = [upstreams].flat()
  const { bodyTimeout, preserveHost, rewriteRedirects } = options
  const source = `import { proxy } from 'heddle'
    export default { fetch: proxy(${JSON.stringify(list)}, ${JSON.stringify({ bodyTimeout, preserveHost, rewriteRedirects })}) }`
  const app = kind === 'proxy()' ? appFile(source) : { upstreams: list }
  return start(app, { workers: 1, mode: kind.includes('blocking') ? 'blocking' : 'async', ...options })
}

/** A request by Node's own client, which decodes and follows nothing. The caller ends it. */
export function begin(server, options = {}) {
  const outgoing = request(server.url, { agent: false, ...options }).on('error', () => {})
  onTestFinished(() => void outgoing.destroy())
  const response = once(outgoing, 'response').then(([it]) => it)
  response.catch(() => {})
  return { outgoing, response }
}

export async function ask(server, { body, ...options } = {}) {
  const { outgoing, response } = begin(server, options)
  outgoing.end(body)
  const incoming = await response
  const bytes = Buffer.concat(await incoming.toArray())
  const { statusCode: status, statusMessage: reason, headers, trailers } = incoming
  return { status, reason, headers, trailers, bytes, text: bytes.toString() }
}

/** What an upstream that runs `describeRequest` saw. */
export async function seen(server, options?) {
  return JSON.parse((await ask(server, options)).text)
}
