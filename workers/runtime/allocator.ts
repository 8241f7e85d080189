/** Just under the most that glibc takes into account. */
const LARGE_BLOCK = 31 * 1024 * 1024

let streamed = 0

/**
 * Counts the bytes of request bodies, and once there have been many, asks malloc to keep freed memory.
 *
 * Each garbage collection frees tens of megabytes of body pieces. glibc gives them back to the kernel, and the next
 * pieces fault them in again, which costs more than all the copying. Once it has seen a large block freed, it keeps up
 * to twice that size for each thread. The block is never touched, so with any other allocator it costs nothing.
 */
export function noteStreamedBytes(count: number): void {
  if (streamed > LARGE_BLOCK) return
  streamed += count
  if (streamed > LARGE_BLOCK) Buffer.allocUnsafeSlow(LARGE_BLOCK)
}
