import { createHash } from 'node:crypto'

const CHUNK = 64 * 1024
/** A prime, so that the stream does not repeat in step with any buffer, and a misplaced chunk changes the digest. */
const PERIOD = 1_048_573

let source

/** The same `bytes` bytes in every process, as views of one block that is never written to. */
export function* payload(bytes) {
  source ??= createHash('shake128', { outputLength: PERIOD + CHUNK })
    .update('payload')
    .digest()
  for (let sent = 0; sent < bytes; sent += CHUNK) {
    const start = sent % PERIOD
    yield source.subarray(start, start + Math.min(CHUNK, bytes - sent))
  }
}

export async function digestOf(chunks) {
  const hash = createHash('sha256')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}
