// The admin routes that act on the server. Profiles and heaps hold the app's secrets, so these exist only with a token.
// Each costs the server something, so one runs at a time, and for a bounded time.

import { createHash, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { snapshotHeap } from '../inspector/heap.js'
import { profileWorkers } from '../inspector/profile.js'
import type { Target } from '../inspector/target.js'
import { HeddleError } from '../protocol/errors.js'
import type { Logs } from './logger.js'

export const ACTION_TIMEOUT = 300_000
export const LONGEST_PROFILE_SECONDS = 120
export const DEFAULT_PROFILE_SECONDS = 10

/** What the routes act on. */
export interface Controls {
  reload(): Promise<void>
  targets(): readonly Target[]
}

interface Job {
  readonly controls: Controls
  readonly query: URLSearchParams
  /** Aborts when the caller has left, or the time is up. */
  readonly signal: AbortSignal
  /** Sends a piece of a 200 answer in JSON. The first piece brings `headers`. Resolves when the next may follow. */
  write(piece: string | Buffer, headers?: OutgoingHttpHeaders): Promise<void>
}

const ACTIONS: ReadonlyMap<string, (job: Job) => Promise<void>> = new Map([
  ['/reload', reload],
  ['/profile', profile],
  ['/heap', heap],
])

const HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' }

export class Actions {
  readonly #controls: Controls
  readonly #log: Logs['log']
  readonly #digest: Buffer | undefined
  #running: string | undefined

  constructor(controls: Controls, token: string | undefined, logs: Logs) {
    this.#controls = controls
    this.#log = logs.log
    this.#digest = token === undefined ? undefined : digestOf(token)
  }

  /** Answers the request if `path` is that of an action, and says whether it is. */
  handle(path: string, request: IncomingMessage, response: ServerResponse): boolean {
    const action = ACTIONS.get(path)
    if (action === undefined) return false
    const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? ''
    if (this.#digest === undefined) {
      refuse(response, 404, 'Reload, profile and heap are off. Start the server with --admin-token to turn them on.')
    } else if (!timingSafeEqual(digestOf(token), this.#digest)) {
      refuse(response, 401, "The server's admin token is missing or wrong.", { 'www-authenticate': 'Bearer' })
    } else if (request.method !== 'POST') {
      refuse(response, 405, 'Use POST', { allow: 'POST' })
    } else if (this.#running !== undefined) {
      refuse(response, 409, `The server is busy with ${this.#running}. Try again when that has finished.`)
    } else {
      void this.#run(path, action, request, response)
    }
    return true
  }

  async #run(
    path: string,
    action: (job: Job) => Promise<void>,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    this.#running = path
    this.#log.info({ action: path.slice(1), peer: request.socket.remoteAddress }, 'admin action')
    const stop = new AbortController()
    let timer: NodeJS.Timeout | undefined
    const timeUp = new Promise<never>((_, reject) => {
      const late = new HeddleError('HEDDLE_ACTION_TIMEOUT', `It did not finish within ${ACTION_TIMEOUT / 1000} s.`)
      timer = setTimeout(reject, ACTION_TIMEOUT, late).unref()
    })
    const sent = new Promise((resolve) => response.once('close', resolve)).then(() => stop.abort())
    const write: Job['write'] = async (piece, headers) => {
      if (stop.signal.aborted) return
      if (!response.headersSent) response.writeHead(200, { ...HEADERS, 'content-type': 'application/json', ...headers })
      if (!response.write(piece)) await once(response, 'drain', { signal: stop.signal }).catch(() => {})
    }
    try {
      const query = new URLSearchParams(/\?(.*)/s.exec(request.url ?? '')?.[1])
      await Promise.race([action({ controls: this.#controls, query, signal: stop.signal, write }), timeUp])
      response.end()
      await Promise.race([sent, timeUp])
    } catch (error) {
      const { code, message } = error as HeddleError
      // Once an answer has begun, only the log can tell the cause.
      if (!stop.signal.aborted) this.#log.warn({ action: path.slice(1), error: message }, 'admin action failed')
      stop.abort()
      if (response.headersSent) response.destroy()
      else refuse(response, code === 'HEDDLE_USAGE' ? 400 : 500, message)
    }
    clearTimeout(timer)
    this.#running = undefined
  }
}

/** Digests have one length, so comparing them tells nothing of the token's. */
function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest()
}

function refuse(response: ServerResponse, status: number, message: string, headers?: OutgoingHttpHeaders): void {
  response
    .writeHead(status, { ...HEADERS, 'content-type': 'text/plain; charset=utf-8', ...headers })
    .end(`${message}\n`)
}

async function reload({ controls, write }: Job): Promise<void> {
  await controls.reload().catch((cause: Error) => {
    if ((cause as HeddleError).code === 'HEDDLE_CLOSED') throw cause
    throw new HeddleError('HEDDLE_APP_FAILED', `The reload failed, and the old code keeps serving. ${cause.message}`)
  })
  await write('{"reloaded":true}\n')
}

async function profile({ controls, query, signal, write }: Job): Promise<void> {
  const seconds = Number(query.get('seconds') ?? DEFAULT_PROFILE_SECONDS)
  if (!(seconds > 0 && seconds <= LONGEST_PROFILE_SECONDS)) {
    throw new HeddleError('HEDDLE_USAGE', `seconds must be a number above 0, and at most ${LONGEST_PROFILE_SECONDS}.`)
  }
  const profiles = await profileWorkers(running(controls), seconds * 1000, signal)
  await write('{"workers":[')
  for (const [index, each] of profiles.entries()) {
    await write(`${index > 0 ? ',' : ''}${JSON.stringify(each)}`)
    await nextTurn()
  }
  await write(']}\n')
}

async function heap({ controls, query, write }: Job): Promise<void> {
  const targets = running(controls)
  const wanted = query.get('worker')
  const target =
    wanted === null
      ? targets.toSorted((a, b) => Number(a.draining) - Number(b.draining) || b.heapUsed - a.heapUsed)[0]
      : targets.find(({ id }) => String(id) === wanted)
  if (target === undefined) {
    throw new HeddleError(
      'HEDDLE_USAGE',
      `There is no such worker. The ids are ${targets.map(({ id }) => id).join(', ')}.`,
    )
  }
  const headers = { 'heddle-worker': target.id }
  await snapshotHeap(target, ACTION_TIMEOUT, (piece) => write(piece, headers)).catch((cause: Error) => {
    throw new HeddleError('HEDDLE_INSPECTION_FAILED', `No snapshot of worker ${target.id}: ${cause.message}.`, {
      cause,
    })
  })
}

function running(controls: Controls): Target[] {
  const targets = controls.targets().filter(({ threadId }) => threadId !== 0)
  if (targets.length === 0) throw new HeddleError('HEDDLE_INSPECTION_FAILED', 'No worker is running.')
  return targets
}
