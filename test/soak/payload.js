// What the soak's clients and apps share. Every byte of a body follows from the id of its call.

import { createCipheriv, createHash } from 'node:crypto'

/** Gives the next `length` bytes of call `id` on each use. */
export function payloadOf(id) {
  const key = Buffer.alloc(16)
  key.writeUInt32BE(id)
  const stream = createCipheriv('aes-128-ctr', key, Buffer.alloc(16))
  return (length) => stream.update(Buffer.alloc(length))
}

export function* piecesOf(id, size, pieceSize) {
  const next = payloadOf(id)
  for (let left = size; left > 0; left -= pieceSize) yield next(Math.min(left, pieceSize))
}

export function digestOf(pieces) {
  const hash = createHash('sha1')
  for (const piece of pieces) hash.update(piece)
  return hash.digest()
}
