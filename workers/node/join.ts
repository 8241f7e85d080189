import { intactLength } from '../../src/protocol/app-bytes.js'

/** Text is UTF-8, and bytes are fixed views. */
export type Piece = string | Uint8Array

/** Writes of one tick are joined up to this size. Each piece costs a frame, and often a wake-up and a system call. */
export const JOIN_SIZE = 64 * 1024

/** Throws if a piece is lost. */
export function joinPieces(pieces: readonly Piece[]): Piece {
  if (pieces.length === 1) return pieces[0]
  if (pieces.every(isWholeText)) return pieces.join('')
  const joined = Buffer.allocUnsafe(pieces.reduce((sum: number, piece) => sum + sizeOf(piece), 0))
  let offset = 0
  for (const piece of pieces) {
    if (typeof piece === 'string') {
      offset += joined.write(piece, offset)
    } else {
      joined.set(piece, offset)
      offset += piece.length
    }
  }
  return joined
}

export function sizeOf(piece: Piece): number {
  return typeof piece === 'string' ? Buffer.byteLength(piece) : intactLength(piece)
}

/** Half a surrogate pair would join up with the next piece, and change the size that the app has counted. */
function isWholeText(piece: Piece): boolean {
  return typeof piece === 'string' && (piece.charCodeAt(piece.length - 1) & 0xfc00) !== 0xd800
}
