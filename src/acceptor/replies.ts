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

/** Pieces of one response that follow each other are written together, up to these bounds. */
const RUN_BYTES = 768 * 1024
const RUN_PIECES = 256

/** Hands the frames that workers send to their calls and connections. */
export class Replies {
  private readonly calls: readonly (Call | undefined)[]
  private readonly clock: { readonly now: number }
  private runCall: Call | undefined = undefined
  private run: Buffer[] = []
  private runBytes = 0

  /** `calls` is the table of open calls by slot. */
  constructor(calls: readonly (Call | undefined)[], clock: { readonly now: number }) {
    this.calls = calls
    this.clock = clock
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
      if (call.stage === 'queued') call.lane?.reap()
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
    call.charge(end - start, this.clock.now)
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
    const connection = call.stage === 'running' ? call.connection : undefined
    connection?.pipeline.outputAll(call, run, runBytes)
    connection?.advance()
  }

  private onFrame(call: Call, frame: FrameReader): void {
    const { type, flags, bytes, start, end } = frame
    const connection = call.stage === 'running' ? call.connection : undefined
    if (connection !== undefined) {
      if (type === RESPONSE_HEAD) {
        call.queueWait = frame.extra / 1000
        call.charge(end - start, this.clock.now)
        connection.outputHead(call, frame.value, flags, bytes, start, end)
      } else if (type === RESPONSE_DATA) {
        call.charge(end - start, this.clock.now)
        connection.pipeline.output(call, bytes, start, end)
      } else if (type === RESPONSE_INTERIM) {
        if (frame.value === 100) call.awaitsContinue = false
        call.charge(end - start, call.activeAt)
        connection.pipeline.output(call, bytes, start, end)
      } else if (type === RESPONSE_CUT) {
        connection.cut(call)
      } else if (type === CREDIT) {
        connection.onCredit(call, frame.value)
      }
      if ((flags & END) !== 0) call.response = 'complete'
    }
    if ((flags & RELEASE) !== 0) call.lane?.release(call)
    connection?.advance()
  }
}
