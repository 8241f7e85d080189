import { copyBytes } from './copy.js'

const NO_BYTES: Buffer = Buffer.alloc(0)
const MIN_STORAGE = 256

/** The storage of a session input buffer: a range of unread bytes in memory that is its own, or borrowed. */
export class ByteWindow {
  /** @internal */
  bytes: Buffer
  /** @internal */
  start = 0
  /** @internal */
  end = 0
  private borrowed = false

  protected constructor(storage: Buffer = NO_BYTES) {
    this.bytes = storage
  }

  /** How many bytes are unread. */
  get length(): number {
    return this.end - this.start
  }

  /** How many bytes fit before the buffer has to grow. */
  get capacity(): number {
    return this.borrowed ? this.length : this.bytes.length
  }

  /** The free room. */
  available(): number {
    return this.capacity - this.length
  }

  hasData(): boolean {
    return this.end > this.start
  }

  /** Discards the unread bytes. */
  clear(): void {
    this.start = this.end = 0
    if (this.borrowed) this.adopt(NO_BYTES)
  }

  /** @internal */
  consume(count: number): void {
    this.start += count
  }

  /** @internal Adds bytes. An empty buffer looks at them where they are, until `retain`. */
  borrow(chunk: Buffer, start: number, end: number): void {
    if (this.end > this.start) {
      this.append(chunk, start, end)
    } else {
      this.bytes = chunk
      this.start = start
      this.end = end
      this.borrowed = true
    }
  }

  /** @internal Lets go of borrowed memory, and of all storage if nothing is unread. */
  retain(): void {
    if (this.end === this.start) {
      this.bytes = NO_BYTES
      this.start = this.end = 0
      this.borrowed = false
    } else if (this.borrowed) {
      this.adopt(Buffer.allocUnsafeSlow(Math.max(this.length, MIN_STORAGE)))
    }
  }

  /** @internal */
  protected append(chunk: Uint8Array, start: number, end: number): void {
    this.reserve(end - start)
    copyBytes(chunk, start, end, this.bytes, this.end)
    this.end += end - start
  }

  /** @internal Puts all the free room after `end`, and grows if there is none. */
  protected reserveAll(): void {
    this.reserve(Math.max(1, this.available()))
  }

  /** @internal Makes room for `count` bytes after `end`. */
  protected reserve(count: number): void {
    const { length, bytes } = this
    if (!this.borrowed) {
      if (length === 0) this.start = this.end = 0
      if (bytes.length - this.end >= count) return
      if (bytes.length - length >= count) {
        bytes.copyWithin(0, this.start, this.end)
        this.start = 0
        this.end = length
        return
      }
    }
    const size = Math.max(length + count, 2 * length, MIN_STORAGE)
    const shared = !this.borrowed && bytes.buffer instanceof SharedArrayBuffer
    this.adopt(shared ? Buffer.from(new SharedArrayBuffer(size)) : Buffer.allocUnsafeSlow(size))
  }

  private adopt(storage: Buffer): void {
    copyBytes(this.bytes, this.start, this.end, storage, 0)
    this.end -= this.start
    this.start = 0
    this.bytes = storage
    this.borrowed = false
  }
}
