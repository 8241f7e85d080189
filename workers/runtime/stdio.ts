import { STDERR, STDOUT } from '../../src/channel/frames.js'
import type { Outbox } from './outbox.js'

/**
 * Sends the app's stdout and stderr through the session buffer. Node's own way is by messages, which a thread that
 * blocks or crashes never gets to send.
 */
export function captureOutput(outbox: Outbox): void {
  for (const [stream, type] of [
    [process.stdout, STDOUT],
    [process.stderr, STDERR],
  ] as const) {
    const send = (chunk: string | Uint8Array, encoding: BufferEncoding): void =>
      outbox.message(type, typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk)
    stream._write = (chunk, encoding, done) => {
      send(chunk, encoding)
      done()
    }
    stream._writev = (chunks, done) => {
      for (const { chunk, encoding } of chunks) send(chunk, encoding)
      done()
    }
    // pino writes to the descriptor itself, unless it finds that `write` has been replaced.
    stream.write = stream.write.bind(stream)
  }
}
