// One connection of the load: autocannon's client, corrected where its own figures would mislead.
//
// Left alone, that client
// - sends a second's worth of a fixed rate in one burst, and pads its histogram as if one request were due every 1 ms;
// - counts nothing when the server hangs up on a request, and times every later answer from an earlier request;
// - takes a 1xx for the answer, waits for the body of a HEAD, and never ends a body that runs until the close;
// - keeps several copies of the request body for each connection, and gathers each response body into a string.

import type { Client } from 'autocannon'

/** A status, or why none came. */
export type Outcome = number | 'timeout' | 'socket'

export interface ConnectionPlan {
  method: string
  body: Uint8Array | undefined
  /** Milliseconds between the head and the body, to act as a slow client. */
  bodyDelay: number
  timeout: number
  /** At a fixed rate: when the first request is due, by `performance.now()`, and the milliseconds between two. */
  pace: { first: number; interval: number } | undefined
  onOutcome(outcome: Outcome, latency: number, now: number): void
}

export class LoadConnection {
  readonly #client: Client
  readonly #plan: ConnectionPlan
  readonly #connect: () => void
  readonly #sendHead: () => void
  #state: 'ready' | 'waiting' | 'closing' = 'ready'
  #stopped = false
  #timer: NodeJS.Timeout | undefined
  #sentAt = 0
  #due: number
  /** How far behind its schedule the server's slowness has put this connection. A late timer of ours adds nothing. */
  #behind = 0

  /** Call from `setupClient`, before the client connects. */
  constructor(client: Client, plan: ConnectionPlan) {
    this.#client = client
    this.#plan = plan
    this.#due = plan.pace?.first ?? 0
    this.#connect = client._connect.bind(client)
    this.#sendHead = client._doRequest.bind(client)
    client.timeout = plan.timeout
    client._connect = () => this.#open()
    client._doRequest = () => this.#sendWhenDue()
  }

  get isWaiting(): boolean {
    return this.#state === 'waiting'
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

  /** autocannon comes here at the start, and after the server's close, a socket error or a timeout. */
  #open(): void {
    const { conn, parser } = this.#client
    if (conn === undefined) {
      this.#watchParser()
    } else {
      if (conn.readableEnded) parser.finish()
      if (this.isWaiting) this.#settle(conn.readableEnded || conn.errored ? 'socket' : 'timeout', 'closing')
      this.#client._destroyConnection()
      parser.initialize('RESPONSE')
    }
    this.#state = 'ready'
    if (this.#stopped) return
    this.#connect()
    this.#client.conn?.setNoDelay(true)
  }

  #watchParser(): void {
    const { parser } = this.#client
    const { 2: onHead, 4: onEnd } = parser
    let status = 0
    let keepAlive = true
    parser[2] = (head) => {
      onHead(head)
      status = head.statusCode
      const bodiless = this.#plan.method === 'HEAD' || status < 200 || status === 204 || status === 304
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
    const now = performance.now()
    if (now < this.#due) {
      this.#timer = setTimeout(() => this.#sendWhenDue(), this.#due - now)
      return
    }
    this.#state = 'waiting'
    this.#sentAt = now
    const { body, bodyDelay } = this.#plan
    const { conn } = this.#client
    conn?.cork()
    this.#sendHead()
    if (body && bodyDelay > 0) this.#timer = setTimeout(() => conn?.write(body), bodyDelay)
    else if (body) conn?.write(body)
    conn?.uncork()
  }

  #settle(outcome: Outcome, next: 'ready' | 'closing'): void {
    const now = performance.now()
    const latency = this.#behind + now - this.#sentAt
    const { pace } = this.#plan
    if (pace) {
      this.#due += pace.interval
      this.#behind = Math.max(0, latency - pace.interval)
    }
    this.#state = next
    this.#plan.onOutcome(outcome, latency, now)
  }
}
