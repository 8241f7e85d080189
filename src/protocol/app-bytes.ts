// An app can detach, shrink or grow the memory under a view whenever its code runs, and a subclass can misreport it.
// So bytes from an app pass through `fixedView`. Such a view has the length that it was made with, or is lost.

import { HeddleError } from './errors.js'

const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype) as Uint8Array

function getterOf<T>(name: string): (this: Uint8Array) => T {
  return Object.getOwnPropertyDescriptor(TYPED_ARRAY, name)?.get as () => T
}

const bufferOf = getterOf<ArrayBuffer>('buffer')
const byteOffsetOf = getterOf<number>('byteOffset')
const byteLengthOf = getterOf<number>('byteLength')
const NO_BYTES = new Uint8Array(0)

/** The memory that `bytes` covers now, without a copy. Throws if it is lost already. */
export function fixedView(bytes: Uint8Array): Uint8Array {
  const length = intactLength(bytes)
  return length === 0 ? NO_BYTES : new Uint8Array(bufferOf.call(bytes), byteOffsetOf.call(bytes), length)
}

/** Like `length`, but throws for a view that is empty only because its memory has gone. */
export function intactLength(bytes: Uint8Array): number {
  const length = byteLengthOf.call(bytes)
  if (length > 0) return length
  try {
    TYPED_ARRAY.at.call(bytes, 0)
    return 0
  } catch {
    throw new HeddleError(
      'HEDDLE_BUFFER_LOST',
      'A buffer was detached or shrunk before its bytes were used. Pass a copy of memory that may grow or be transferred',
    )
  }
}
