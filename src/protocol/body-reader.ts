import { type BodyDecoder, ChunkedDecoder } from './body-decoder.js'
import { copyBytes, copyOf } from './copy.js'
import { HeddleError } from './errors.js'
import { checkCount, checkRange, DEFAULT_HEAD_LIMITS } from './limits.js'
import type { Header } from './line-parser.js'
import { asBuffer, find, LF } from './scan.js'
import { SessionInputBuffer } from './session-input-buffer.js'

/** A step that has run out of input gives undefined. It is called again once the buffer has more, or has ended. */
export type Step<T> = () => T | undefined

/** Every operation of a body stream, without the waiting. The blocking and the async streams each add theirs. */
export class BodyReader {
  closed = false
  /** The start of a line whose end has not arrived. */
  private line: SessionInputBuffer | undefined

  constructor(
    readonly input: SessionInputBuffer,
    readonly decoder: BodyDecoder,
  ) {
    if (!(input instanceof SessionInputBuffer)) throw new TypeError('A body stream reads from a SessionInputBuffer')
  }

  get trailers(): Header[] {
    const { trailers } = this.decoder
    return Array.from({ length: trailers.length / 2 }, (_, i) => ({
      name: trailers[2 * i],
      value: trailers[2 * i + 1],
    }))
  }

  available(): number {
    if (this.closed || this.next() === -1) return 0
    return Math.min(this.decoder.span, this.input.length + (this.input.source?.available?.() ?? 0))
  }

  readByte(): Step<number> {
    return this.whenReady(-1, () => {
      const byte = this.input.bytes[this.input.start]
      this.decoder.take(this.input, 1)
      return byte
    })
  }

  read(target: Uint8Array, offset: number, length: number): Step<number> {
    this.checkOpen()
    checkRange(target, offset, length)
    if (length === 0) return () => 0
    return this.whenReady(-1, (ready) => {
      const { input } = this
      const count = Math.min(ready, length)
      copyBytes(input.bytes, input.start, input.start + count, asBuffer(target), offset)
      this.decoder.take(input, count)
      return count
    })
  }

  readPiece(): Step<Buffer | null> {
    return this.whenReady<Buffer | null>(null, (ready) => {
      const { input } = this
      const piece = copyOf(input.bytes, input.start, input.start + ready)
      this.decoder.take(input, ready)
      return piece
    })
  }

  readLine(): Step<string | null> {
    this.checkOpen()
    const { input } = this
    this.line ??= new SessionInputBuffer(0)
    const { line } = this
    return () => {
      for (let ready = this.next(); ready !== -1; ready = this.next()) {
        if (ready === 0) return undefined
        const { bytes, start } = input
        const lf = find(LF, bytes, start, start + ready)
        const count = Math.min(lf + 1 - start, ready)
        // One byte of grace, for a CR whose LF is still to come.
        input.rules.checkLineLength(line.length + lf - start - 1)
        line.fill(bytes.subarray(start, start + count))
        this.decoder.take(input, count)
        if (lf < start + ready) break
      }
      return this.takeLine(line)
    }
  }

  skip(count: number): Step<number> {
    this.checkOpen()
    return this.discard(count <= 0 ? 0 : count === Number.POSITIVE_INFINITY ? count : checkCount('The count', count))
  }

  close(): Step<number> {
    if (this.closed) return () => 0
    this.closed = true
    return this.discard(Number.POSITIVE_INFINITY)
  }

  checkOpen(): void {
    if (this.closed) throw new HeddleError('HEDDLE_STREAM_CLOSED', 'The body stream is closed')
  }

  private next(): number {
    return this.decoder.next(this.input)
  }

  private whenReady<T>(atEnd: T, take: (ready: number) => T): Step<T> {
    this.checkOpen()
    return () => {
      const ready = this.next()
      if (ready === 0) return undefined
      return ready === -1 ? atEnd : take(ready)
    }
  }

  private discard(count: number): Step<number> {
    let skipped = 0
    return () => {
      while (skipped < count) {
        const ready = this.next()
        if (ready === 0) return undefined
        if (ready === -1) break
        const part = Math.min(ready, count - skipped)
        this.decoder.take(this.input, part)
        skipped += part
      }
      return skipped
    }
  }

  private takeLine(line: SessionInputBuffer): string | null {
    if (!line.hasData()) return null
    const { bytes, start } = line
    const end = line.lineEnd(start, line.length)
    line.clear()
    this.input.rules.checkLineLength(end - start)
    return this.input.rules.decode(bytes, start, end)
  }
}

/** Bounds chunk lines and trailers by the buffer's own constraints, where it has any. */
export function chunkedDecoderFor({ rules }: SessionInputBuffer): ChunkedDecoder {
  return new ChunkedDecoder({
    maxHead: Math.max(rules.maxLineLength, DEFAULT_HEAD_LIMITS.maxHead),
    maxFields: rules.maxHeaderCount || DEFAULT_HEAD_LIMITS.maxFields,
  })
}
