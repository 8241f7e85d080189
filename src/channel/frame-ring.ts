// A session buffer: a ring of frames in shared memory, with one writing thread and one reading thread.
//
// A frame is visible only once `commit` has stored the write position, so a writer that dies leaves no half frame.
// A payload is always contiguous. Positions are 32-bit counters that wrap; only their differences mean anything.

// Control words, each on a cache line of its own.
const WRITE_POSITION = 0 // writer stores, reader loads
const READ_POSITION = 16 // reader stores, writer loads
const WANTS_ROOM = 32 // writer sets and waits on it, reader clears
const CONTROL_BYTES = 192

// Words of a frame's header.
const LENGTH = 0
const TYPE = 1
const FLAGS = 2
const SLOT = 3
const SERIAL = 4
const VALUE = 5
const EXTRA = 6
const COUNT = 7
const HEADER_BYTES = 32

/** In place of a length: the next frame starts at offset 0. */
const WRAP = -1
const WARM_BYTES = 128 * 1024

function frameBytes(length: number): number {
  return (HEADER_BYTES + length + 7) & ~7
}

function within(length: number, most: number): boolean {
  return length >>> 0 === length && length <= most
}

/** The shared memory that a ring of `capacity` bytes, a power of two, takes. */
export function ringBytes(capacity: number): number {
  return CONTROL_BYTES + capacity
}

/** Starts an unused ring at another position than 0, such as just short of the point where positions wrap. */
export function presetRing(memory: SharedArrayBuffer, byteOffset: number, position: number): void {
  const control = new Int32Array(memory, byteOffset)
  control[WRITE_POSITION] = control[READ_POSITION] = position & ~7
}

class RingEnd {
  /** Payloads lie in here. */
  readonly bytes: Buffer
  readonly capacity: number
  protected readonly words: Int32Array
  protected readonly control: Int32Array

  constructor(memory: SharedArrayBuffer, byteOffset: number, capacity: number) {
    this.capacity = capacity
    this.control = new Int32Array(memory, byteOffset, CONTROL_BYTES / 4)
    this.bytes = Buffer.from(memory, byteOffset + CONTROL_BYTES, capacity)
    this.words = new Int32Array(memory, byteOffset + CONTROL_BYTES, capacity / 4)
  }

  get used(): number {
    return (Atomics.load(this.control, WRITE_POSITION) - Atomics.load(this.control, READ_POSITION)) | 0
  }
}

export class FrameWriter extends RingEnd {
  /** The largest payload that is sure to fit once the ring is empty, wherever it stands. */
  readonly maxPayload: number = this.capacity / 2 - HEADER_BYTES
  private position = Atomics.load(this.control, WRITE_POSITION)
  /** The read position as last seen. Reloaded only when room is short, which keeps its cache line with the reader. */
  private readerAt = Atomics.load(this.control, READ_POSITION)
  private skipped = 0
  /** The payload's room from the last `reserve`; -1 once it is used. */
  private reserved = -1

  /**
   * The offset in `bytes` for a payload of up to `length` bytes, or -1 if the ring is too full. In that case the
   * reader's next `release` reports that the writer waits.
   */
  reserve(length: number): number {
    if (!within(length, this.maxPayload))
      throw new RangeError(`A frame of ${length} bytes cannot fit the session buffer`)
    this.reserved = -1
    const size = frameBytes(length)
    const offset = this.position & (this.capacity - 1)
    const skipped = offset + size > this.capacity || this.mayRewind(offset, size) ? this.capacity - offset : 0
    if (!this.fits(skipped + size) && !this.fitsAfterReload(skipped + size)) {
      // Ask first and look again second, or a release between the two would go unnoticed.
      Atomics.store(this.control, WANTS_ROOM, 1)
      if (!this.fitsAfterReload(skipped + size)) return -1
    }
    this.skipped = skipped
    this.reserved = length
    return (skipped > 0 ? 0 : offset) + HEADER_BYTES
  }

  /** Publishes the frame whose payload, of at most the reserved length, is in place. */
  commit(
    type: number,
    flags: number,
    slot: number,
    serial: number,
    length: number,
    value = 0,
    extra = 0,
    count = 0,
  ): void {
    // A wrong length would move the write position, and the reader would take payload for frames.
    if (!within(length, this.reserved)) throw new RangeError(`No room is reserved for a frame of ${length} bytes`)
    this.reserved = -1
    const words = this.words
    let at = (this.position & (this.capacity - 1)) >> 2
    if (this.skipped > 0) {
      words[at + LENGTH] = WRAP
      at = 0
    }
    words[at + LENGTH] = length
    words[at + TYPE] = type
    words[at + FLAGS] = flags
    words[at + SLOT] = slot
    words[at + SERIAL] = serial
    words[at + VALUE] = value
    words[at + EXTRA] = extra
    words[at + COUNT] = count
    this.position = (this.position + this.skipped + frameBytes(length)) | 0
    Atomics.store(this.control, WRITE_POSITION, this.position)
  }

  /** After a failed `reserve`: blocks until the reader's next `release`, for at most `timeout` milliseconds. */
  waitForRoom(timeout: number): void {
    // Not on the read position: a release may clear the request without freeing enough, and the next would not notify.
    Atomics.wait(this.control, WANTS_ROOM, 1, timeout)
  }

  /** An empty ring starts over early, so that small frames stay within a few pages that are in the cache. */
  private mayRewind(offset: number, size: number): boolean {
    return offset >= WARM_BYTES && size < WARM_BYTES / 16 && Atomics.load(this.control, READ_POSITION) === this.position
  }

  private fits(size: number): boolean {
    return ((this.position - this.readerAt) | 0) + size <= this.capacity
  }

  private fitsAfterReload(size: number): boolean {
    this.readerAt = Atomics.load(this.control, READ_POSITION)
    return this.fits(size)
  }
}

/** After `next`, its fields describe one frame. The payload, `bytes[start, end)`, stays put until `release`. */
export class FrameReader extends RingEnd {
  type = 0
  flags = 0
  slot = 0
  serial = 0
  value = 0
  extra = 0
  count = 0
  /** What is wrong with the ring. Once that is set, it gives no more frames. */
  damage: string | undefined = undefined
  start = 0
  end = 0
  private position = Atomics.load(this.control, READ_POSITION)
  private limit = this.position

  /** Takes note of the frames published so far, and says whether any are unread. `next` gives only those. */
  refresh(): boolean {
    if (this.damage !== undefined) return false
    this.limit = Atomics.load(this.control, WRITE_POSITION)
    return this.limit !== this.position
  }

  next(): boolean {
    if (this.position === this.limit) return false
    const words = this.words
    let offset = this.position & (this.capacity - 1)
    if (words[(offset >> 2) + LENGTH] === WRAP) {
      this.position = (this.position + this.capacity - offset) | 0
      offset = 0
    }
    const at = offset >> 2
    const length = words[at + LENGTH]
    const unread = (this.limit - this.position) | 0
    if (
      !within(length, this.capacity - offset - HEADER_BYTES) ||
      !within(unread, this.capacity) ||
      frameBytes(length) > unread
    ) {
      this.giveUp(`a frame's length of ${length} bytes does not fit the session buffer`)
      return false
    }
    this.type = words[at + TYPE]
    this.flags = words[at + FLAGS]
    this.slot = words[at + SLOT]
    this.serial = words[at + SERIAL]
    this.value = words[at + VALUE]
    this.extra = words[at + EXTRA]
    this.count = words[at + COUNT]
    this.start = offset + HEADER_BYTES
    this.end = this.start + length
    this.position = (this.position + frameBytes(length)) | 0
    return true
  }

  giveUp(damage: string): void {
    this.damage ??= damage
    this.limit = this.position
  }

  /** Gives back the room of all frames read. True if the writer was short of room; one that blocks is woken. */
  release(): boolean {
    const control = this.control
    Atomics.store(control, READ_POSITION, this.position)
    if (Atomics.load(control, WANTS_ROOM) === 0) return false
    Atomics.store(control, WANTS_ROOM, 0)
    Atomics.notify(control, WANTS_ROOM)
    return true
  }
}
