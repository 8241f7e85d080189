import { copyBytes, copyOf } from '../protocol/copy.js'
import { FrameReader, FrameWriter } from './frame-ring.js'
import { END } from './frames.js'
import { INBOX_OFFSET, OUTBOX_OFFSET, SESSION_BUFFER_BYTES, WorkerMemory } from './worker-memory.js'

const NO_BYTES = Buffer.alloc(0)

interface HeldFrame {
  type: number
  slot: number
  serial: number
  value: number
  payload: Buffer
}

/** Whoever supervises the worker. */
export interface LinkOwner {
  /** One of the frames that are about the worker itself, put together from its parts. */
  onMessage(type: number, payload: Buffer): void
  /** A call past its deadline keeps the worker from all others. */
  onOverdue(): void
  /** The worker has sent something that it never should, and nothing more is read from it. */
  onFault(damage: string): void
}

/** The acceptor's end of one worker's session buffers. It never blocks. Acceptor thread only. */
export class WorkerLink {
  readonly id: number
  /** Its `HEDDLE_INSTANCE`. A draining worker may share it with its successor. */
  readonly instance: number
  readonly owner: LinkOwner
  readonly memory: WorkerMemory = new WorkerMemory()
  readonly outbox: FrameReader = new FrameReader(this.memory.buffer, OUTBOX_OFFSET, SESSION_BUFFER_BYTES)
  readonly inbox: FrameWriter = new FrameWriter(this.memory.buffer, INBOX_OFFSET, SESSION_BUFFER_BYTES)
  openCalls = 0
  heavyCalls = 0
  totalCalls = 0
  /** The index of its pool. */
  pool = -1
  /** Held up on purpose, by a debugger or a heap snapshot. The timeouts that wait for it stand still. */
  paused = false
  /** Frames that did not fit the inbox, in order. Each call's credit bounds its share. */
  private held: HeldFrame[] = []
  private unannounced = false
  private messageParts: Buffer[] = []

  constructor(id: number, owner: LinkOwner, instance = 0) {
    this.id = id
    this.instance = instance
    this.owner = owner
  }

  /** The worker may see the frame at once, but is woken for it only by `flush`. */
  send(
    type: number,
    slot: number,
    serial: number,
    value: number,
    source: Uint8Array = NO_BYTES,
    start = 0,
    end: number = source.length,
  ): void {
    if (this.held.length > 0 || !this.put(type, slot, serial, value, source, start, end)) {
      this.held.push({ type, slot, serial, value, payload: copyOf(source, start, end) })
    }
  }

  /** For a sender that fills `inbox.bytes` by itself, and then commits: the offset, or -1 if there is no room. */
  reserve(length: number): number {
    return this.held.length > 0 ? -1 : this.inbox.reserve(length)
  }

  commit(type: number, slot: number, serial: number, length: number, value = 0): void {
    this.inbox.commit(type, 0, slot, serial, length, value)
    this.unannounced = true
  }

  flush(): void {
    if (this.held.length > 0) {
      const stop = this.held.findIndex(
        (f) => !this.put(f.type, f.slot, f.serial, f.value, f.payload, 0, f.payload.length),
      )
      this.held = stop < 0 ? [] : this.held.slice(stop)
    }
    if (this.unannounced) {
      this.unannounced = false
      this.memory.bell.ring()
    }
  }

  /** Whether `flush` could move a held frame now. The worker rings when that becomes so, unless the acceptor is awake. */
  get canFlush(): boolean {
    return this.held.length > 0 && this.inbox.reserve(this.held[0].payload.length) >= 0
  }

  /** Takes the outbox's present frame as part of a message. */
  takeMessagePart(): void {
    const { bytes, start, end, type, flags } = this.outbox
    const part = copyOf(bytes, start, end)
    this.messageParts.push(part)
    if ((flags & END) === 0) return
    const parts = this.messageParts
    this.messageParts = []
    try {
      this.owner.onMessage(type, parts.length === 1 ? part : Buffer.concat(parts))
    } catch (error) {
      this.outbox.giveUp(`a message of type ${type} cannot be read (${error})`)
    }
  }

  private put(
    type: number,
    slot: number,
    serial: number,
    value: number,
    source: Uint8Array,
    start: number,
    end: number,
  ): boolean {
    const offset = this.inbox.reserve(end - start)
    if (offset < 0) return false
    copyBytes(source, start, end, this.inbox.bytes, offset)
    this.commit(type, slot, serial, end - start, value)
    return true
  }
}
