import { HeddleError } from '../protocol/errors.js'

export type Decoding = 'text' | 'line' | 'json' | 'form'

/** What a server allows to the reads of one request's whole body. */
export interface ReadLimits {
  /** The most bytes of one read; 0 for no limit. */
  readonly maxSize: number
  /** A read is about to keep `count` more bytes. Throws if it may not. */
  hold(count: number): void
  /** A read is over. `kept` says that the app has got its bytes. */
  settle(kept: boolean): void
  /** Throws if the heap has no room for what `bytes` decode to. `type` is a form's content type. */
  checkDecoding(bytes: Uint8Array, as: Decoding, type?: string | null): void
}

/** Throws if `size` bytes are more than a read of a whole body may hold. */
export function checkBuffered(size: number, limits: ReadLimits | undefined): void {
  if (limits === undefined || limits.maxSize === 0 || size <= limits.maxSize) return
  throw new HeddleError(
    'HEDDLE_BODY_TOO_LARGE',
    `The body is over ${limits.maxSize} bytes, too large to read at once. Stream it, or raise --max-buffered-body`,
  )
}
