import { TextDecoder } from 'node:util'
import { copyOf } from './copy.js'
import { HeddleError } from './errors.js'
import { checkCount } from './limits.js'

export interface SessionInputBufferOptions {
  /** The first capacity, 8 KiB by default. The buffer grows when it is filled while full. */
  readonly bufferSize?: number
  /** Memory to use instead of allocating `bufferSize` bytes, such as a `SharedArrayBuffer`. It starts out empty. */
  readonly buffer?: ArrayBufferLike | Uint8Array
  /** With the buffer empty, a blocking read of more bytes than this goes straight to the source. 512 by default. */
  readonly minChunkLimit?: number
  /** The longest line in bytes, without its ending. 0, the default, for no limit. */
  readonly maxLineLength?: number
  /** The most fields in `readHeaders` and in trailers. 0, the default, for no limit. */
  readonly maxHeaderCount?: number
  /** A `TextDecoder` or the name of an encoding. By default one byte is one character. */
  readonly decoder?: string | { readonly encoding: string }
}

/** How a session input buffer, and the body streams over it, read lines. */
export class SessionRules {
  /** Shared, so that the buffer of an idle connection is one small object. */
  private static readonly DEFAULT = new SessionRules({})

  readonly minChunkLimit: number
  readonly maxLineLength: number
  readonly maxHeaderCount: number
  private readonly decoder: TextDecoder | undefined

  static of(options: SessionInputBufferOptions): SessionRules {
    const given = options.minChunkLimit ?? options.maxLineLength ?? options.maxHeaderCount ?? options.decoder
    return given === undefined ? SessionRules.DEFAULT : new SessionRules(options)
  }

  private constructor(options: SessionInputBufferOptions) {
    this.minChunkLimit = checkCount('minChunkLimit', options.minChunkLimit ?? 512)
    this.maxLineLength = checkCount('maxLineLength', options.maxLineLength ?? 0)
    this.maxHeaderCount = checkCount('maxHeaderCount', options.maxHeaderCount ?? 0)
    const { decoder } = options
    // Made anew, because the caller's may replace bad bytes silently.
    if (decoder !== undefined) {
      const encoding = typeof decoder === 'string' ? decoder : decoder.encoding
      if (typeof encoding !== 'string') throw new TypeError('decoder must be a TextDecoder or the name of an encoding')
      this.decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true })
    }
  }

  checkLineLength(length: number): void {
    if (this.maxLineLength > 0 && length > this.maxLineLength) {
      throw new HeddleError('HEDDLE_LINE_TOO_LONG', `A line is longer than the limit of ${this.maxLineLength} bytes`)
    }
  }

  decode(bytes: Buffer, start: number, end: number): string {
    if (this.decoder === undefined) return bytes.toString('latin1', start, end)
    try {
      return this.decoder.decode(copyOf(bytes, start, end))
    } catch (cause) {
      throw new HeddleError('HEDDLE_BAD_MESSAGE', `A line is not valid ${this.decoder.encoding}`, { cause })
    }
  }
}
