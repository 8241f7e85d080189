import type { FrameReader } from '../channel/frame-ring.js'
import {
  CREDIT,
  END,
  FIRST_MESSAGE,
  RELEASE,
  RESPONSE_CUT,
  RESPONSE_DATA,
  RESPONSE_HEAD,
  RESPONSE_INTERIM,
} from '../channel/frames.js'
import type { WorkerLink } from '../channel/worker-link.js'
import type { Call } from './call.js'
import type { CallTable } from './call-table.js'
import type { PoolQueue } from './pool-queue.js'
import type { Turn } from './turn.js'

/** Pieces of one response that follow each other are written together, up to these bounds. */
const RUN_BYTES = 768 * 1024
const RUN_PIECES = 256

/** Hands the frames that workers send to their calls and clients. */
export class Replies {
  private readonly calls: readonly (Call | undefined)[]
  private readonly pools: readonly PoolQueue[]
  private readonly turn: Turn
  private runCall: Call | undefined = undefined
  private run: Buffer[] = []
  private runBytes = 0

  constructor(calls: CallTable, pools: readonly PoolQueue[], turn: Turn) {
    this.calls = calls.bySlot
    this.pools = pools
    this.turn = turn
  }

  read(link: WorkerLink): void {
    const { outbox } = link
    if (!outbox.refresh()) return
    while (outbox.next()) {
      if (outbox.type >= FIRST_MESSAGE) {
        link.takeMessagePart()
        continue
      }
      const call = this.calls[outbox.slot]
      if (call === undefined || call.serial !== outbox.serial) continue
      if (call.stage === 'queued') this.pools[call.pool].reap()
      if (call.link !== link) continue
      const isPiece = outbox.type === RESPONSE_DATA && outbox.flags === 0
      if (this.runCall !== undefined && (this.runCall !== call || !isPiece)) this.writeRun()
      if (!isPiece) {
        this.onFrame(call, outbox)
      } else if (this.gather(call, outbox)) {
        // Room and credit go back at once, so that the worker refills while the next run is written.
        this.writeRun()
        outbox.release()
        link.flush()
      }
    }
    this.writeRun()
    outbox.release()
  }

  /** Says whether the run is full. */
  private gather(call: Call, { bytes, start, end }: FrameReader): boolean {
    call.charge(end - start, this.turn.now)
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

  private onFrame(call: Call, frame: FrameReader): void {
    const { type, flags, bytes, start, end } = frame
    const client = call.stage === 'running' ? call.client : undefined
    if (client !== undefined) {
      if (type === RESPONSE_HEAD) {
        call.queueWait = frame.extra / 1000
        call.charge(end - start, this.turn.now)
        client.outputHead(call, frame.value, flags, bytes, start, end)
      } else if (type === RESPONSE_DATA) {
        call.charge(end - start, this.turn.now)
        client.output(call, bytes, start, end)
      } else if (type === RESPONSE_INTERIM) {
        call.charge(end - start, call.activeAt)
        client.outputInterim(call, frame.value, bytes, start, end)
      } else if (type === RESPONSE_CUT) {
        client.cut(call)
      } else if (type === CREDIT) {
        client.onCredit(call, frame.value)
      }
      if ((flags & END) !== 0) call.response = 'complete'
    }
    if ((flags & RELEASE) !== 0) this.pools[call.pool].release(call)
    client?.advance()
  }
}
