import { HeddleError } from './errors.js'

/** Bounds on a head or a trailer section. 0 turns one off. */
export interface HeadLimits {
  /** In bytes, line endings included. */
  readonly maxHead: number
  readonly maxFields: number
}

export const DEFAULT_HEAD_LIMITS: HeadLimits = { maxHead: 64 * 1024, maxFields: 256 }

/** A response comes from a server that the user chose, so its size alone bounds it. */
export const RESPONSE_HEAD_LIMITS: HeadLimits = { ...DEFAULT_HEAD_LIMITS, maxFields: 0 }

/** How far a scan from `start` may go: to `end`, but over no more than `limit` bytes unless that is 0. */
export function boundedEnd(start: number, end: number, limit: number): number {
  return limit > 0 && end - start > limit ? start + limit : end
}

export function tooLarge(what: string, limit: number): HeddleError {
  return new HeddleError('HEDDLE_HEAD_TOO_LARGE', `The ${what} is larger than ${limit} bytes`)
}

export function tooManyFields(limit: number): HeddleError {
  return new HeddleError('HEDDLE_HEAD_TOO_LARGE', `More than ${limit} header fields`)
}

export function checkCount(name: string, value: number): number {
  if (!Number.isSafeInteger(value) || value < 0) {
    throw new RangeError(`${name} must be an integer from 0 to 2^53-1, not ${value}`)
  }
  return value
}

export function checkRange(target: Uint8Array, offset: number, length: number): void {
  if (!(target instanceof Uint8Array)) throw new TypeError('The destination must be a Uint8Array')
  if (
    !Number.isInteger(offset) ||
    !Number.isInteger(length) ||
    offset < 0 ||
    length < 0 ||
    offset + length > target.length
  ) {
    throw new RangeError(`Offset ${offset} and length ${length} do not fit a destination of ${target.length} bytes`)
  }
}
