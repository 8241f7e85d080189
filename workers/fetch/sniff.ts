// Some responses may or may not hold a body that `fetch` has decoded, under the fields that it came with: a transformed
// one, and with `nativeGlobals` any rewrapped one. Nothing shows it but the body itself.

import { fieldsAfterFetch } from '../../src/message/fetched.js'
import { type Fields, fieldValue } from '../../src/message/fields.js'

/** `fields`, without a content coding that the start of the body belies. */
export function truthfulFields(fields: Fields, start: string | Uint8Array): Fields {
  const coding = fieldValue(fields, 'content-encoding')
  const plausible = coding === null || (typeof start !== 'string' && start.length > 0 && mayBeEncoded(coding, start))
  return plausible ? fields : fieldsAfterFetch(fields)
}

/** False only if a body that starts with `piece` cannot be in the content coding that `field` names last. */
function mayBeEncoded(field: string, piece: Uint8Array): boolean {
  const coding = field.slice(field.lastIndexOf(',') + 1)
  const startsWith = (...magic: number[]): boolean => magic.every((byte, i) => (piece[i] ?? byte) === byte)
  switch (coding.trim().toLowerCase()) {
    case 'gzip':
    case 'x-gzip':
      return startsWith(0x1f, 0x8b)
    case 'deflate':
      // RFC 1950: method 8, and two bytes that are a multiple of 31.
      return piece.length < 2 || ((piece[0] & 0x8f) === 8 && ((piece[0] << 8) | piece[1]) % 31 === 0)
    case 'zstd':
      // RFC 8878: an ordinary frame, or a skippable one.
      return startsWith(0x28, 0xb5, 0x2f, 0xfd) || startsWith(0x50 | (piece[0] & 0x0f), 0x2a, 0x4d, 0x18)
    case 'br':
      return mayBeBrotli(piece)
    default:
      return true
  }
}

/** Brotli has no signature, so the decoder has to try. */
function mayBeBrotli(piece: Uint8Array): boolean {
  // Loaded here, since most workers never need it.
  const { brotliDecompressSync, constants } = process.getBuiltinModule('node:zlib')
  const probe = piece.subarray(0, 1024)
  const options = { finishFlush: constants.BROTLI_OPERATION_FLUSH, maxOutputLength: 64 * 1024, info: true }
  try {
    const { engine } = brotliDecompressSync(probe, options) as unknown as { engine: { bytesWritten: number } }
    // Plain text can pass for a tiny stream with something behind it.
    return engine.bytesWritten === probe.length
  } catch (error) {
    return (error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE'
  }
}
