import { type ConnectionPlan, LoadConnection, type Owner } from './connection.js'

/**
 * Requests that arrive on a schedule, as independent users' do: one that finds no free connection opens another.
 * Only once `most` are open does it wait, and the wait then counts toward its latency.
 */
export class Arrivals implements Owner {
  /** The most connections that were open at once. */
  peak = 1
  readonly connections = new Set<LoadConnection>()
  /** The last one in is used first, so that spare ones go idle and close. */
  readonly #idle: LoadConnection[] = []
  readonly #plan: ConnectionPlan
  readonly #interval: number
  readonly #most: number
  readonly #timer: NodeJS.Timeout
  #due = performance.now()
  #heldBack = false
  #stopped = false

  constructor(plan: ConnectionPlan, rate: number, most: number) {
    this.#plan = plan
    this.#interval = 1000 / rate
    this.#most = most
    this.#timer = setInterval(() => this.#sendDue(), 1)
  }

  onIdle(connection: LoadConnection): void {
    this.#idle.push(connection)
    if (this.#heldBack) this.#sendDue()
  }

  onClosed(connection: LoadConnection): void {
    this.connections.delete(connection)
  }

  stop(): void {
    this.#stopped = true
    clearInterval(this.#timer)
  }

  #sendDue(): void {
    const now = performance.now()
    for (; this.#due <= now && !this.#stopped; this.#due += this.#interval) {
      const behind = this.#heldBack ? now - this.#due : 0
      if (behind >= this.#plan.timeout) this.#plan.onOutcome('timeout', behind, now, this.#plan.nextRequest())
      else if (!this.#send(behind)) {
        this.#heldBack = true
        return
      }
    }
    this.#heldBack = false
  }

  #send(behind: number): boolean {
    let connection = this.#idle.pop()
    while (connection && !this.connections.has(connection)) connection = this.#idle.pop()
    if (connection) connection.send(behind)
    else if (this.connections.size >= this.#most) return false
    else this.connections.add(new LoadConnection(this.#plan, { owner: this, behind }))
    this.peak = Math.max(this.peak, this.connections.size)
    return true
  }
}
