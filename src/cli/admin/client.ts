// Requests to an admin port. Not through `fetch`, which refuses some ports and follows redirects.

import { once } from 'node:events'
import { request as httpRequest, type IncomingMessage } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { isIPv6 } from 'node:net'
import { text } from 'node:stream/consumers'
import { ACTION_TIMEOUT } from '../../admin/actions.js'
import { visibleLines } from '../../admin/visible.js'
import { loadEnvFiles } from '../../config/env-file.js'
import { token as tokenKind } from '../../config/kinds.js'
import { show, usageError } from '../../config/usage.js'
import { HeddleError } from '../../protocol/errors.js'

const READ_TIMEOUT = 10_000

export interface AdminFlags {
  admin?: string
  envFile?: string[]
}

export class AdminClient {
  private readonly base: URL

  constructor(flags: AdminFlags) {
    const envFile = process.env.HEDDLE_ENV_FILE?.trim()
    loadEnvFiles(flags.envFile ?? (envFile ? [envFile] : []), process.env)
    const given = flags.admin ?? addressFrom(process.env)
    const url = given.includes('://') ? given : `http://${given}`
    if (!/^https?:\/\/(?!\d+$)/i.test(url) || !URL.canParse(url)) {
      throw usageError(`--admin must be a URL such as http://127.0.0.1:9464, but is ${show(given)}.`)
    }
    this.base = new URL(url)
    this.base.pathname = this.base.pathname.replace(/\/(status|metrics)?\/?$|$/, '/')
  }

  get(path: string): Promise<IncomingMessage> {
    return this.send('GET', path, {}, READ_TIMEOUT)
  }

  /** Starts an action, with the token. Without one the server is asked all the same: it knows if actions are off. */
  post(path: string): Promise<IncomingMessage> {
    const given = process.env.HEDDLE_ADMIN_TOKEN?.trim()
    const token = given && tokenKind.read(given, '')
    if (given && !token) throw usageError(`HEDDLE_ADMIN_TOKEN must be ${tokenKind.expected}.`)
    return this.send('POST', path, token ? { authorization: `Bearer ${token}` } : {}, ACTION_TIMEOUT + READ_TIMEOUT)
  }

  /** The JSON of an answer, which has `key` if it is Heddle's. */
  async json<Body extends object>(response: IncomingMessage, key: keyof Body): Promise<Body> {
    const body = await text(response).catch((cause) => Promise.reject(this.cut(cause)))
    try {
      const parsed = JSON.parse(body) as Body
      if (key in parsed) return parsed
    } catch {
      // Said below.
    }
    throw this.notHeddle()
  }

  cut(cause: unknown): HeddleError {
    return failure(`The answer of ${this.base.origin} broke off. The server or the worker may have ended.`, cause)
  }

  notHeddle(status = 200): HeddleError {
    return failure(`${this.base.origin} answered ${status}, but not as Heddle's admin port does. Check --admin.`)
  }

  private async send(
    method: string,
    path: string,
    headers: Record<string, string>,
    timeout: number,
  ): Promise<IncomingMessage> {
    const send = this.base.protocol === 'https:' ? httpsRequest : httpRequest
    const request = send(new URL(path, this.base), { method, headers, agent: false, timeout })
    request
      .on('timeout', () => request.destroy(new Error(`no answer within ${timeout / 1000} s`)))
      .on('error', () => {})
    const [response] = (await once(request.end(), 'response').catch((cause: NodeJS.ErrnoException) => {
      const remedy = 'Is the server running? --admin names its admin port.'
      throw failure(`Cannot reach ${this.base.origin}: ${cause.code ?? cause.message}. ${remedy}`, cause)
    })) as [IncomingMessage]
    const { statusCode: status, headers: fields } = response
    if (status === 200) return response
    if (!fields['content-type']?.startsWith('text/plain') || fields['x-content-type-options'] !== 'nosniff') {
      response.destroy()
      throw this.notHeddle(status)
    }
    const message = visibleLines((await text(response).catch(() => `Status ${status}`)).trim())
    if (status === 400) throw usageError(message)
    throw failure(status === 401 ? `${message} Set HEDDLE_ADMIN_TOKEN to it.` : message)
  }
}

/** The variables that placed the server's admin port also find it. */
function addressFrom({ HEDDLE_ADMIN, HEDDLE_ADMIN_HOST, HEDDLE_ADMIN_PORT }: NodeJS.ProcessEnv): string {
  const bound = HEDDLE_ADMIN_HOST?.trim() ?? ''
  const host = ['', '0.0.0.0', '::', '[::]'].includes(bound) ? '127.0.0.1' : isIPv6(bound) ? `[${bound}]` : bound
  return HEDDLE_ADMIN?.trim() || `http://${host}:${HEDDLE_ADMIN_PORT?.trim() || 9464}`
}

function failure(message: string, cause?: unknown): HeddleError {
  return new HeddleError('HEDDLE_ADMIN_FAILED', message, { cause })
}
