import { WANTS_UPGRADE } from '../channel/call-queue.js'
import type { FrameReader } from '../channel/frame-ring.js'
import {
  CALL_UPDATE,
  CREDIT,
  END,
  FIRST_MESSAGE,
  MAX_PIECE,
  MAX_WINDOW,
  RELEASE,
  RESPONSE_CUT,
  RESPONSE_DATA,
  RESPONSE_HEAD,
  RESPONSE_INTERIM,
  RESPONSE_REST,
  RESPONSE_WRITTEN,
  ROUTE_COST,
  STICKS,
  SUSPECT,
} from '../channel/frames.js'
import { latin1 } from '../channel/text.js'
import type { WorkerLink } from '../channel/worker-link.js'
import type { Call, Client } from './call.js'
import type { PoolQueue, QueueHost } from './pool-queue.js'

/** Pieces of one response that follow each other are written together, up to these bounds. */
const RUN_BYTES = 768 * 1024
const RUN_PIECES = 256
/** A worker may overdraw its credit by a head and one piece. */
const LOWEST_CREDIT = -2 * MAX_PIECE

/**
 * Hands the frames that workers send to their calls and clients. A worker shares its memory with the app's thread, so
 * nothing in a frame is trusted: one that breaks the rules ends its worker, and nothing more is read from it.
 */
export class Replies {
  private readonly calls: readonly (Call | undefined)[]
  private readonly pools: readonly PoolQueue[]
  private readonly host: QueueHost
  private runCall: Call | undefined = undefined
  private run: Buffer[] = []
  private runBytes = 0
  /** What a frame sets off may ask for the latest counts, and must not begin to read in its turn. */
  private reading = false

  constructor(pools: readonly PoolQueue[], host: QueueHost) {
    this.calls = host.calls.bySlot
    this.pools = pools
    this.host = host
  }

  read(link: WorkerLink): void {
    const { outbox } = link
    if (this.reading || !outbox.refresh()) return
    this.reading = true
    while (outbox.next()) {
      if (outbox.type >= FIRST_MESSAGE) link.takeMessagePart()
      else if (outbox.type === ROUTE_COST) this.onRouteCost(link, outbox)
      else this.onCallFrame(link, outbox)
    }
    this.writeRun()
    outbox.release()
    this.reading = false
    const { damage } = outbox
    if (damage !== undefined) this.host.clock.afterEvent(() => link.owner.onFault(damage))
  }

  private onCallFrame(link: WorkerLink, frame: FrameReader): void {
    const call = this.calls[frame.slot]
    if (call === undefined || call.serial !== frame.serial) return
    if (call.stage === 'queued') call.line?.reap()
    if (call.link !== link) return
    const isPiece = frame.type === RESPONSE_DATA && frame.flags === 0
    if (this.runCall !== undefined && (this.runCall !== call || !isPiece)) this.writeRun()
    const client = call.stage === 'running' ? call.client : undefined
    if (!this.endsLoan(call, frame) || (client !== undefined && !isInOrder(call, frame))) {
      frame.giveUp(`a frame of type ${frame.type} does not fit its request`)
    } else if (!isPiece) {
      if (client !== undefined) this.deliver(call, client, frame)
      if ((frame.flags & RELEASE) !== 0) this.pools[call.pool].release(call)
      client?.advance()
    } else if (this.gather(call, frame)) {
      // Room and credit go back at once, so that the worker refills while the next run is written.
      this.writeRun()
      frame.release()
      link.flush()
    }
  }

  /** Any frame ends the loan of a socket. False if the frame and the loan disagree on whether the worker took it. */
  private endsLoan(call: Call, { type }: FrameReader): boolean {
    const { lender } = this.host
    if (type !== RESPONSE_WRITTEN && type !== RESPONSE_REST) return lender.recall(call)
    if (lender.writerOf(call) !== call.workerId) return false
    lender.end(call)
    return true
  }

  /** Says whether the run is full. */
  private gather(call: Call, { bytes, start, end }: FrameReader): boolean {
    call.charge(end - start, this.host.now)
    this.runCall = call
    this.runBytes += end - start
    return this.run.push(bytes.subarray(start, end)) === RUN_PIECES || this.runBytes >= RUN_BYTES
  }

  private writeRun(): void {
    const { runCall: call, run, runBytes } = this
    if (call === undefined) return
    this.runCall = undefined
    this.run = []
    this.runBytes = 0
    const client = call.stage === 'running' ? call.client : undefined
    client?.outputAll(call, run, runBytes)
    client?.advance()
  }

  private deliver(call: Call, client: Client, frame: FrameReader): void {
    const { type, flags, value, bytes, start, end } = frame
    const { now } = this.host
    if (type === RESPONSE_WRITTEN || type === RESPONSE_REST) {
      this.noteHead(call, frame)
      client.noteWritten(call, value, frame.count)
      if (type === RESPONSE_REST) client.output(call, bytes, start, end)
      // The acceptor learns of it later, which must not count as the request's time.
      else call.answeredAt = Math.max(call.receivedAt, Math.min(bytes.readDoubleLE(start), now + 1000)) || now
    } else if (type === RESPONSE_HEAD) {
      this.noteHead(call, frame)
      call.charge(end - start, now)
      client.outputHead(call, value, flags, bytes, start, end)
    } else if (type === RESPONSE_DATA) {
      call.charge(end - start, now)
      client.output(call, bytes, start, end)
    } else if (type === RESPONSE_INTERIM) {
      call.charge(end - start, call.activeAt)
      client.outputInterim(call, value, bytes, start, end)
    } else if (type === RESPONSE_CUT) {
      client.cut(call)
    } else if (type === CREDIT) {
      client.onCredit(call, value)
    }
    if ((flags & END) !== 0) call.response = 'complete'
  }

  private noteHead(call: Call, { extra, flags, bytes, start, end }: FrameReader): void {
    call.queueWait = Math.max(0, extra) / 1000
    const { affinity } = this.pools[call.pool]
    if (affinity === undefined) return
    if (call.newAddress !== undefined) affinity.learnAddress(call.newAddress, call.workerId, this.host.now)
    if ((flags & STICKS) === 0) return
    const headLength = bytes.subarray(start, end).indexOf('\r\n\r\n')
    affinity.learn(latin1(bytes, start, start + Math.max(0, headLength)), call.workerId, this.host.now)
  }

  private onRouteCost(link: WorkerLink, { value, extra, bytes, start, end }: FrameReader): void {
    const [method, target = ''] = latin1(bytes, start, end).split(' ', 2)
    const hold = value < 0 ? SUSPECT : value / 1000
    this.pools[link.pool].routes.report(link.id, method, target, hold, Math.max(0, extra) / 1000, this.host.now)
  }
}

/** Whether `frame` may come next for a call whose client still waits. */
function isInOrder(call: Call, { type, flags, value, count, start, end }: FrameReader): boolean {
  const { response } = call
  const ends = (flags & END) !== 0
  // A call that is let go with its response unfinished would keep its client waiting for ever.
  if ((flags & RELEASE) !== 0 && !ends && response !== 'complete') return false
  switch (type) {
    case RESPONSE_WRITTEN:
    case RESPONSE_REST:
      return flags === (END | RELEASE) && isFinal(value) && count >= 0 && (type === RESPONSE_REST || end - start === 8)
    case RESPONSE_HEAD:
      return response === 'none' && (isFinal(value) || (value === 101 && (call.flags & WANTS_UPGRADE) !== 0))
    case RESPONSE_DATA:
      return response === 'streaming' && call.responseCredit > LOWEST_CREDIT
    case RESPONSE_INTERIM:
      return response === 'none' && !ends && value >= 100 && value < 200 && call.responseCredit > LOWEST_CREDIT
    case CREDIT:
      return !ends && value > 0 && value <= 2 * MAX_WINDOW
    case RESPONSE_CUT:
    case CALL_UPDATE:
      return !ends
    default:
      return false
  }
}

function isFinal(status: number): boolean {
  return status >= 200 && status <= 999
}
