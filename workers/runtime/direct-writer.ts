import { writeSync } from 'node:fs'
import { END, RELEASE, RESPONSE_REST, RESPONSE_WRITTEN } from '../../src/channel/frames.js'
import { SocketLoans } from '../../src/channel/socket-loans.js'
import type { Outbox } from './outbox.js'

/** Node's own, whatever the app or its instrumentation puts in its place later. */
const write = writeSync

/** Writes whole responses to sockets that the acceptor has lent. `channel/socket-loans.ts` has the rules. */
export class DirectWriter {
  private readonly loans: SocketLoans
  private readonly outbox: Outbox
  private readonly workerId: number

  constructor(memory: SharedArrayBuffer, outbox: Outbox, workerId: number) {
    this.loans = new SocketLoans(memory)
    this.outbox = outbox
    this.workerId = workerId
  }

  /**
   * The response lies in the outbox's reserved frame, `length` bytes from `offset` on. False if the call's socket is
   * not on offer, and then nothing has been done.
   */
  send(
    call: { readonly slot: number; readonly serial: number },
    offset: number,
    length: number,
    status: number,
    queueMicros: number,
    now: number,
  ): boolean {
    const { loans, outbox } = this
    const { slot, serial } = call
    const descriptor = loans.take(slot, serial, this.workerId)
    if (descriptor < 0) return false
    let written = 0
    try {
      written = write(descriptor, outbox.bytes, offset, length)
    } catch {
      // The socket is full or broken. The acceptor meets the same when it writes the rest, and knows what to do.
    }
    const whole = written === length
    if (whole) outbox.bytes.writeDoubleLE(now, offset)
    else outbox.bytes.copyWithin(offset, offset + written, offset + length)
    const type = whole ? RESPONSE_WRITTEN : RESPONSE_REST
    outbox.publish(type, END | RELEASE, slot, serial, whole ? 8 : length - written, status, queueMicros, written)
    if (!whole || loans.mustRing(slot)) outbox.acceptorBell.ring()
    return true
  }
}
