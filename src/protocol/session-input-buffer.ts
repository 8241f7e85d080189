import { ByteWindow } from './byte-window.js'
import { copyBytes, copyOf } from './copy.js'
import { HeddleError } from './errors.js'
import { checkCount, checkRange, tooManyFields } from './limits.js'
import { BasicLineParser, type Header, type LineParser } from './line-parser.js'
import { contentEnd } from './line-scanner.js'
import { asBuffer, find, isBlank, LF, skipBlanks, trimEnd } from './scan.js'
import { type SessionInputBufferOptions, SessionRules } from './session-options.js'

export interface ByteSource {
  /** Gives how many bytes it stored, or -1 at the end. A source for `bind` waits for at least one. */
  read(target: Uint8Array, offset: number, length: number): number
  /** How many bytes `read` could give without waiting. */
  available?(): number
  /** Waits up to `timeout` milliseconds, or forever for 0. True if `read` would not wait now. */
  waitForData?(timeout: number): boolean
}

export interface WritableChannel {
  /** May keep `bytes`. A number says how many it took; any other result means all, so a Node stream fits. */
  write(bytes: Uint8Array): unknown
}

const DEFAULT_SIZE = 8192
const MAX_EMPTY_READS = 100
const FOLD = Buffer.from(' ')

/**
 * Buffers the input of one connection, and reads it as bytes or lines. It is for one thread at a time. Unbound, it
 * never waits and gives what `fill` put in. After `bind`, a read waits on the source for what is missing.
 *
 * @example
 * const input = new SessionInputBuffer({ maxLineLength: 8192 })
 * input.fill(chunk)
 * for (let line; (line = input.readLine()) !== null; ) console.log(line)
 */
export class SessionInputBuffer extends ByteWindow {
  /** @internal */
  readonly rules: SessionRules
  /** @internal */
  source: ByteSource | undefined
  private transferred = 0

  /** A number is the buffer size. */
  constructor(options: SessionInputBufferOptions | number = {}) {
    const given = typeof options === 'number' ? { bufferSize: options } : options
    super(storageFor(given))
    this.rules = SessionRules.of(given)
  }

  /** Counts the bytes taken from sources, whether or not they passed through the buffer. */
  get metrics(): { readonly bytesTransferred: number } {
    return { bytesTransferred: this.transferred }
  }

  /** Reads from `source` once, or adds all of the given bytes. Gives the count, possibly 0, or -1 at the end. */
  fill(source: ByteSource | Uint8Array): number {
    if (source instanceof Uint8Array) {
      this.append(source, 0, source.length)
      this.transferred += source.length
      return source.length
    }
    this.reserveAll()
    const count = this.transfer(source, this.bytes, this.end, this.bytes.length - this.end)
    if (count > 0) this.end += count
    return count
  }

  /** From now on reads block the thread on `source`, so this belongs in a worker. Unread bytes stay. */
  bind(source: ByteSource): void {
    if (typeof source?.read !== 'function') throw new TypeError('A source needs a read(target, offset, length) method')
    this.source = source
  }

  isBound(): boolean {
    return this.source !== undefined
  }

  /** Waits for more bytes from the bound source. Gives their count, or -1 at the end. */
  fillBuffer(): number {
    this.reserveAll()
    const count = this.waitFor(this.bytes, this.end, this.bytes.length - this.end)
    if (count > 0) this.end += count
    return count
  }

  /** Whether a byte can be read within `timeout` milliseconds; 0 waits forever. False at the end. */
  isDataAvailable(timeout: number): boolean {
    if (!(timeout >= 0)) throw new RangeError(`The timeout must be 0 or more milliseconds, not ${timeout}`)
    const { source } = this
    if (this.hasData() || source === undefined) return this.hasData()
    // A source that cannot wait for a limited time is asked what it has now.
    const ready = source.waitForData?.(timeout) ?? (timeout === 0 || source.available?.() !== 0)
    return ready && this.fillBuffer() > 0
  }

  /** One byte, or -1 if there is none. */
  read(): number
  /** Moves bytes to `target` and gives their count. With none to move: 0 if unbound, -1 at a bound source's end. */
  read(target: Uint8Array | WritableChannel, maxLength?: number): number
  read(target: Uint8Array, offset: number, length: number): number
  read(target?: Uint8Array | WritableChannel, second?: number, length?: number): number {
    if (target === undefined) return this.hasData() || this.refill() ? this.bytes[this.start++] : -1
    if (length !== undefined) return this.readInto(target as Uint8Array, second ?? 0, length)
    const max = second === undefined ? Number.POSITIVE_INFINITY : checkCount('maxLength', second)
    return target instanceof Uint8Array
      ? this.readInto(target, 0, Math.min(max, target.length))
      : this.writeTo(target, max)
  }

  /**
   * The next line without its CRLF or LF. With no whole line it gives null and consumes nothing. At the end of the
   * stream, which a bound buffer finds out itself, the remainder counts as a line.
   */
  readLine(endOfStream?: boolean): string | null
  /** The same into `target`: gives the line's length, or -1. Throws `RangeError`, consuming nothing, if it is longer. */
  readLine(target: Uint8Array, endOfStream?: boolean): number
  readLine(first?: Uint8Array | boolean, endOfStream?: boolean): string | number | null {
    const target = first instanceof Uint8Array ? first : undefined
    const size = this.lineSize(0, (target === undefined ? first : endOfStream) === true)
    if (size === 0) return target === undefined ? null : -1
    const { bytes, start } = this
    const end = this.lineEnd(start, size)
    if (target !== undefined) {
      checkRange(target, 0, end - start)
      copyBytes(bytes, start, end, asBuffer(target), 0)
    }
    this.consume(size)
    return target === undefined ? this.rules.decode(bytes, start, end) : end - start
  }

  /**
   * The header fields up to and including the empty line, with folded lines joined. Gives null and consumes nothing
   * while that line is missing.
   */
  readHeaders(parser: LineParser = BasicLineParser.INSTANCE): Header[] | null {
    const { maxHeaderCount } = this.rules
    const lines: Buffer[] = []
    for (let offset = 0; ; ) {
      const size = this.lineSize(offset, false)
      const { bytes } = this
      const start = this.start + offset
      if (size === 0 || bytes[start + size - 1] !== LF) return null
      const end = this.lineEnd(start, size)
      offset += size
      if (end === start) {
        const headers = lines.map((line) => parser.parseHeader(line))
        this.consume(offset)
        return headers
      }
      const folded = isBlank(bytes[start]) ? lines.pop() : undefined
      if (folded === undefined && maxHeaderCount > 0 && lines.length === maxHeaderCount) {
        throw tooManyFields(maxHeaderCount)
      }
      const part = copyOf(bytes, folded ? skipBlanks(bytes, start, end) : start, end)
      const line = folded ? Buffer.concat([folded.subarray(0, trimEnd(folded, 0, folded.length)), FOLD, part]) : part
      this.rules.checkLineLength(line.length)
      lines.push(line)
    }
  }

  /** The size, with its ending, of the line `offset` bytes into the unread ones; 0 if there is none. */
  private lineSize(offset: number, endOfStream: boolean): number {
    for (let searched = 0; ; ) {
      const start = this.start + offset
      const lf = find(LF, this.bytes, start + searched, this.end)
      this.rules.checkLineLength(contentEnd(this.bytes, start, lf) - start)
      searched = lf - start
      if (lf < this.end) return searched + 1
      if (!this.refill()) return endOfStream || this.isBound() ? searched : 0
    }
  }

  /** @internal Where the line of `size` bytes at `start` ends without its delimiter. */
  lineEnd(start: number, size: number): number {
    const last = start + size - 1
    return contentEnd(this.bytes, start, this.bytes[last] === LF ? last : last + 1)
  }

  private readInto(target: Uint8Array, offset: number, length: number): number {
    checkRange(target, offset, length)
    if (length === 0) return 0
    if (!this.hasData() && this.isBound()) {
      if (length > this.rules.minChunkLimit) return this.waitFor(target, offset, length)
      if (!this.refill()) return -1
    }
    const count = Math.min(length, this.length)
    copyBytes(this.bytes, this.start, this.start + count, asBuffer(target), offset)
    this.consume(count)
    return count
  }

  private writeTo(channel: WritableChannel, maxLength: number): number {
    if (maxLength === 0) return 0
    if (!this.hasData() && !this.refill()) return this.isBound() ? -1 : 0
    const offered = Math.min(maxLength, this.length)
    const result = channel.write(copyOf(this.bytes, this.start, this.start + offered))
    const count = typeof result === 'number' ? result : offered
    if (!Number.isInteger(count) || count < 0 || count > offered) {
      throw new RangeError(`The channel reported ${count} bytes written, of ${offered}`)
    }
    this.consume(count)
    return count
  }

  private refill(): boolean {
    return this.isBound() && this.fillBuffer() > 0
  }

  private waitFor(target: Uint8Array, offset: number, length: number): number {
    const { source } = this
    if (source === undefined) throw new HeddleError('HEDDLE_NOT_BOUND', 'The buffer has no source: call bind first')
    for (let tries = 0; tries < MAX_EMPTY_READS; tries++) {
      const count = this.transfer(source, target, offset, length)
      if (count !== 0) return count
      source.waitForData?.(0)
    }
    throw new HeddleError('HEDDLE_SOURCE_STALLED', 'The bound source keeps giving 0 bytes: it must wait, or give -1')
  }

  private transfer(source: ByteSource, target: Uint8Array, offset: number, length: number): number {
    const count = source.read(target, offset, length)
    if (!Number.isInteger(count) || count < -1 || count > length) {
      throw new RangeError(`The source reported ${count} bytes read; expected -1 to ${length}`)
    }
    if (count > 0) this.transferred += count
    return count
  }
}

function storageFor({ buffer, bufferSize = DEFAULT_SIZE }: SessionInputBufferOptions): Buffer | undefined {
  if (buffer !== undefined) return buffer instanceof Uint8Array ? asBuffer(buffer) : Buffer.from(buffer)
  return checkCount('bufferSize', bufferSize) === 0 ? undefined : Buffer.allocUnsafeSlow(bufferSize)
}
