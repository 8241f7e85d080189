// Lends a call's socket to its worker, which then writes a small whole response itself and wakes nobody. The rules
// that keep this safe are in `channel/socket-loans.ts`.

import { SocketLoans } from '../channel/socket-loans.js'
import type { Call } from './call.js'
import type { Turn } from './turn.js'

/** While sockets are being lent, workers' reports are read this often, in ms, if nothing else has them read. */
const LOOK_EVERY = 10

export class Lender {
  readonly loans: SocketLoans = new SocketLoans()
  private readonly turn: Turn
  /** Calls whose worker was given up in the middle of a write, by its id. */
  private readonly orphans = new Map<number, Call[]>()
  private looking = false
  private lentSinceLook = false

  constructor(turn: Turn) {
    this.turn = turn
  }

  /** Before the call is queued. */
  lend(call: Call): void {
    if (!this.loans.offer(call.slot, call.serial, call.descriptor)) return
    call.lentBy = call.client
    this.lentSinceLook = true
    if (this.looking) return
    this.looking = true
    this.loans.promiseToLook(true)
    this.turn.clock.after(LOOK_EVERY, this.look)
  }

  /** True once no worker can write to the socket. False if one has begun, and then it rings when it has finished. */
  recall(call: Call): boolean {
    if (call.lentBy === undefined) return true
    if (this.loans.takeBack(call.slot, call.serial)) {
      this.end(call)
      return true
    }
    this.loans.askForRing(call.slot)
    this.turn.beginTurn()
    return false
  }

  /** The worker that has begun to write the call's response, or 0. */
  writerOf(call: Call): number {
    return call.lentBy === undefined ? 0 : this.loans.writerOf(call.slot)
  }

  /** The worker will never say that it has finished, so the loan lasts as long as its thread. */
  awaitEnd(call: Call, workerId: number): void {
    this.orphans.set(workerId, [...(this.orphans.get(workerId) ?? []), call])
  }

  writerEnded(workerId: number): void {
    for (const call of this.orphans.get(workerId) ?? []) this.end(call)
    this.orphans.delete(workerId)
  }

  /** The worker has finished writing. */
  end(call: Call): void {
    const client = call.lentBy
    call.lentBy = undefined
    client?.onSocketReturned()
  }

  private readonly look = (): void => {
    this.looking = this.lentSinceLook
    this.lentSinceLook = false
    if (this.looking) this.turn.clock.after(LOOK_EVERY, this.look)
    else this.loans.promiseToLook(false)
    this.turn.beginTurn()
  }
}
