// One connection of the load: autocannon's client, corrected where its own figures would mislead.
//
// Left alone, that client
// - sends a second's worth of a fixed rate in one burst, and pads its histogram as if one request were due every 1 ms;
// - counts nothing when the server hangs up on a request, and times every later answer from an earlier request;
// - takes a 1xx for the answer, waits for the body of a HEAD, and never ends a body that runs until the close;
// - sets a timer in the past when its timeout is checked late, of which Node warns;
// - keeps several copies of the request body for each connection, and gathers each response body into a string.

import Client, { type Address } from 'autocannon/lib/httpClient.js'
import type { WireRequest } from './request.js'

/** A status, or why none came. */
export type Outcome = number | 'timeout' | 'socket'

export interface ConnectionPlan {
  address: Address
  nextRequest(): WireRequest
  /** Milliseconds between the head and the body, to act as a slow client. */
  bodyDelay: number
  timeout: number
  /** `code` names a socket error. */
  onOutcome(outcome: Outcome, latency: number, now: number, request: WireRequest, code?: string): void
}

/** At a fixed rate: when the first request is due, by `performance.now()`, and the milliseconds between two. */
export interface Pace {
  first: number
  interval: number
}

/** For a connection that sends one request, and then only when it is told to. It is never opened a second time. */
export interface Owner {
  onIdle(connection: LoadConnection): void
  onClosed(connection: LoadConnection): void
}

/** Without it, a service that has gone would be asked as fast as the kernel can refuse. */
const PAUSE_AFTER_REFUSAL = 50

export class LoadConnection {
  #client!: Client
  #connect!: () => void
  #sendHead!: () => void
  readonly #plan: ConnectionPlan
  readonly #pace: Pace | undefined
  readonly #owner: Owner | undefined
  #state: 'ready' | 'waiting' | 'closing' = 'ready'
  #stopped = false
  #timer: NodeJS.Timeout | undefined
  #request!: WireRequest
  #sentAt = 0
  #due: number
  /** How far behind its schedule the server's slowness has put this connection. A late timer of ours adds nothing. */
  #behind: number

  /** With neither a pace nor an owner, it sends each request as soon as it has the last answer. */
  constructor(plan: ConnectionPlan, { pace, owner, behind = 0 }: { pace?: Pace; owner?: Owner; behind?: number }) {
    this.#plan = plan
    this.#pace = pace
    this.#owner = owner
    this.#due = pace?.first ?? 0
    this.#behind = behind
    new Client({ ...plan.address, setupClient: (client) => this.#takeOver(client) })
  }

  get isWaiting(): boolean {
    return this.#state === 'waiting'
  }

  /** `behind` is added to the request's latency. */
  send(behind = this.#behind): void {
    this.#state = 'waiting'
    this.#behind = behind
    this.#sentAt = performance.now()
    this.#request = this.#plan.nextRequest()
    const { body } = this.#request
    const { bodyDelay } = this.#plan
    const { conn } = this.#client
    conn?.cork()
    this.#sendHead()
    if (body && bodyDelay > 0) this.#timer = setTimeout(() => conn?.write(body), bodyDelay)
    else if (body) conn?.write(body)
    conn?.uncork()
  }

  /** Sends no more. A request that is out still gets its outcome. */
  stop(): void {
    this.#stopped = true
  }

  destroy(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
    this.#client.destroy()
  }

  #takeOver(client: Client): void {
    this.#client = client
    this.#connect = client._connect.bind(client)
    this.#sendHead = client._doRequest.bind(client)
    client.getRequestBuffer = () => this.#request.head
    client._connect = () => (client.conn ? this.#onClosed() : this.#start())
    client._doRequest = () => this.#sendWhenDue()
  }

  #start(): void {
    const timer: NodeJS.Timeout = setTimeout(() => {
      timer.refresh()
      this.#onClosed()
    }, this.#plan.timeout)
    this.#client.timeoutTicker.clear()
    this.#client.timeoutTicker = { reschedule: () => timer.refresh(), clear: () => clearTimeout(timer) }
    this.#watchParser()
    this.#open()
  }

  #open(): void {
    this.#state = 'ready'
    if (this.#stopped) return
    this.#connect()
    this.#client.conn?.setNoDelay(true)
  }

  /** After the server's close, a socket error or a timeout. */
  #onClosed(): void {
    const { conn, parser } = this.#client
    const error = conn?.errored as NodeJS.ErrnoException | null
    if (conn?.readableEnded) parser.finish()
    if (this.isWaiting) {
      if (error || conn?.readableEnded) this.#settle('socket', 'closing', error ? (error.code ?? 'UNKNOWN') : 'EOF')
      else this.#settle('timeout', 'closing')
    }
    this.#state = 'closing'
    clearTimeout(this.#timer)
    this.#client._destroyConnection()
    parser.initialize('RESPONSE')
    if (this.#owner) {
      this.destroy()
      this.#owner.onClosed(this)
    } else if (error && conn?.bytesRead === 0 && !this.#stopped) {
      this.#timer = setTimeout(() => this.#open(), Math.min(PAUSE_AFTER_REFUSAL, this.#plan.timeout / 2))
    } else {
      this.#open()
    }
  }

  #watchParser(): void {
    const { parser } = this.#client
    const { 2: onHead, 4: onEnd } = parser
    let status = 0
    let keepAlive = true
    parser[2] = (head) => {
      onHead(head)
      status = head.statusCode
      const bodiless = this.#request?.method === 'HEAD' || status < 200 || status === 204 || status === 304
      if (bodiless) parser.body_bytes = 0
      keepAlive = parser.shouldKeepAlive()
      return bodiless ? 1 : 0
    }
    parser[3] = () => {}
    parser[4] = () => {
      if (status < 200 || !this.isWaiting) return
      this.#settle(status, keepAlive ? 'ready' : 'closing')
      onEnd()
    }
  }

  #sendWhenDue(): void {
    if (this.#state !== 'ready' || this.#stopped) return
    clearTimeout(this.#timer)
    const early = this.#due - performance.now()
    if (this.#owner && this.#sentAt > 0) this.#owner.onIdle(this)
    else if (early > 0) this.#timer = setTimeout(() => this.#sendWhenDue(), early)
    else this.send()
  }

  #settle(outcome: Outcome, next: 'ready' | 'closing', code?: string): void {
    const now = performance.now()
    const latency = this.#behind + now - this.#sentAt
    if (this.#pace) {
      this.#due += this.#pace.interval
      this.#behind = Math.max(0, latency - this.#pace.interval)
    }
    this.#state = next
    this.#plan.onOutcome(outcome, latency, now, this.#request, code)
  }
}
