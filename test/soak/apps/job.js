import { createHash } from 'node:crypto'
import { getEnvironmentData } from 'node:worker_threads'
import { piecesOf } from '../payload.js'

const runs = getEnvironmentData('soak runs')

/** Reads what a call asks for from its query, and counts that it ran. */
export function begin(url) {
  const query = new URL(url, 'http://localhost').searchParams
  const id = Number(query.get('id'))
  const size = Number(query.get('size'))
  Atomics.add(runs, id, 1)
  const headers = { 'x-call': String(id) }
  if (query.has('length')) headers['content-length'] = query.get('length')
  const kind = query.get('kind')
  const pieces = piecesOf(id, size, Number(query.get('piece')))
  return { kind, headers, pieces: kind === 'lost' ? losing(pieces, id) : pieces }
}

/** Detaches each piece soon after it has been handed over, or now and then before. */
function* losing(pieces, id) {
  for (const piece of pieces) {
    const copy = new Uint8Array(piece)
    const detach = () => structuredClone(copy.buffer, { transfer: [copy.buffer] })
    ;[queueMicrotask, process.nextTick, setImmediate, (now) => now()][id % 4](detach)
    yield copy
  }
}

export async function digestOfStream(stream) {
  const hash = createHash('sha1')
  for await (const piece of stream) hash.update(piece)
  return hash.digest()
}
