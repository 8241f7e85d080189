import { HeddleError } from '../../protocol/errors.js'
import { redactTarget } from '../redact.js'
import type { Call } from './workloads.js'

export const BINARY = { 'content-type': 'application/octet-stream' }

interface Server {
  name: string
  url: string
}

/** The body of a 2xx answer. Throws on anything else, and on a body other than the one that the call expects. */
export async function checkAnswer(
  { name, url }: Server,
  call: Call,
  timeout: number,
  stop?: AbortSignal,
): Promise<string> {
  const { path, body, answer } = call
  const wrong = (what: string): HeddleError =>
    new HeddleError('HEDDLE_WRONG_ANSWER', `The ${name} server ${what}, so ${redactTarget(path)} was not timed.`)
  const late = new AbortController()
  const timer = setTimeout(() => late.abort(new Error(`none was complete after ${timeout} ms`)), timeout)
  const signal = AbortSignal.any(stop ? [late.signal, stop] : [late.signal])
  let response: Response
  let text: string
  try {
    response = await fetch(url + path, {
      redirect: 'manual',
      signal,
      ...(body && { method: 'POST', headers: BINARY, body }),
    })
    text = await response.text()
  } catch (error) {
    throw wrong(`gave no answer (${(((error as Error).cause ?? error) as Error).message})`)
  } finally {
    clearTimeout(timer)
  }
  if (!response.ok) throw wrong(`answered ${response.status}, not 2xx`)
  if (answer !== undefined && text !== JSON.stringify(answer)) {
    throw wrong(`answered ${text.slice(0, 100)} instead of ${JSON.stringify(answer)}`)
  }
  return text
}

/** Checks each server's answer, and says whether all gave the same body. */
export async function checkAnswers(
  servers: Server[],
  call: Call,
  timeout: number,
  stop?: AbortSignal,
): Promise<boolean> {
  const bodies = new Set<string>()
  for (const server of servers) bodies.add(await checkAnswer(server, call, timeout, stop))
  return bodies.size === 1
}
