import { Bell } from '../../src/channel/bell.js'
import { FrameWriter } from '../../src/channel/frame-ring.js'
import { END, LOG, type LogEntry, MAX_PIECE } from '../../src/channel/frames.js'
import { HEARTBEAT, OUTBOX_OFFSET, SESSION_BUFFER_BYTES, type WorkerMemory } from '../../src/channel/worker-memory.js'
import { fixedView } from '../../src/protocol/app-bytes.js'
import { copyBytes } from '../../src/protocol/copy.js'

/**
 * A worker's end of the session buffer towards the acceptor. Sending is synchronous, so what was sent survives a crash
 * or an endless loop on the next line. A full buffer blocks the thread, but only briefly: the acceptor empties it
 * whatever its clients do.
 */
export class Outbox {
  readonly bytes: Buffer
  readonly acceptorBell: Bell
  private readonly ring: FrameWriter
  private readonly gauges: Float64Array

  constructor(memory: WorkerMemory, acceptorBell: SharedArrayBuffer) {
    this.ring = new FrameWriter(memory.buffer, OUTBOX_OFFSET, SESSION_BUFFER_BYTES)
    this.bytes = this.ring.bytes
    this.gauges = memory.gauges
    this.acceptorBell = new Bell(acceptorBell)
  }

  /** The offset in `bytes` for the next frame's payload. */
  reserve(length: number): number {
    for (;;) {
      const offset = this.ring.reserve(length)
      if (offset >= 0) return offset
      this.acceptorBell.ring()
      this.ring.waitForRoom(100)
    }
  }

  commit(type: number, flags: number, slot: number, serial: number, length: number, value = 0): void {
    this.publish(type, flags, slot, serial, length, value, 0)
    this.acceptorBell.ring()
  }

  /** Like `commit`, but the caller sees to it that the acceptor learns of the frame. */
  publish(
    type: number,
    flags: number,
    slot: number,
    serial: number,
    length: number,
    value: number,
    extra: number,
    count = 0,
  ): void {
    this.ring.commit(type, flags, slot, serial, length, value, extra, count)
  }

  /** A frame without payload. */
  signal(type: number, flags: number, slot: number, serial: number, value = 0): void {
    this.reserve(0)
    this.commit(type, flags, slot, serial, 0, value)
  }

  /** A message about the worker itself, of any length. */
  message(type: number, content: string | Uint8Array): void {
    const payload = typeof content === 'string' ? Buffer.from(content) : viewOrNothing(content)
    let start = 0
    do {
      const end = Math.min(payload.length, start + MAX_PIECE)
      copyBytes(payload, start, end, this.bytes, this.reserve(end - start))
      this.commit(type, end === payload.length ? END : 0, 0, 0, end - start)
      start = end
    } while (start < payload.length)
  }

  log(entry: LogEntry): void {
    this.message(LOG, JSON.stringify(entry))
  }

  /** Shows the acceptor that this worker is not stuck. */
  beat(): void {
    this.gauges[HEARTBEAT]++
  }
}

/** A corked stdout holds on to the app's buffers. One that is lost by now costs its own text and no more. */
function viewOrNothing(bytes: Uint8Array): Uint8Array {
  try {
    return fixedView(bytes)
  } catch {
    return new Uint8Array(0)
  }
}
