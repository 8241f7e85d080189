/** Below this many bytes a loop beats the call into native code. */
const LOOP_LIMIT = 96

/**
 * Copies `source[start, end)` to `target` at `offset`. The ranges must not overlap.
 *
 * `Buffer.fill` is a plain memcpy. `set` and `copy` go a byte at a time when either side is shared memory
 * and the two are aligned differently.
 */
export function copyBytes(source: Uint8Array, start: number, end: number, target: Buffer, offset: number): void {
  const length = end - start
  if (length < LOOP_LIMIT) {
    for (let i = 0; i < length; i++) target[offset + i] = source[start + i]
  } else {
    target.fill(new Uint8Array(source.buffer, source.byteOffset + start, length), offset, offset + length)
  }
}

/** A private copy of `source[start, end)`. Not from Node's pool, where a few kept bytes pin a slab of up to 64 KiB. */
export function copyOf(source: Uint8Array, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(end - start)
  copyBytes(source, start, end, copy, 0)
  return copy
}
