// Shared memory between a thread that blocks in `callSync` and the I/O thread that holds its sockets.
// Messages say what is in this memory and whose turn it is, so the only atomic word is the bell.

import { copyBytes, copyOf } from '../protocol/copy.js'

/** Rung by the I/O thread after each message, because a blocked thread cannot wait on a port. */
export class Bell {
  readonly memory: SharedArrayBuffer
  readonly #word: Int32Array

  constructor(memory = new SharedArrayBuffer(4)) {
    this.memory = memory
    this.#word = new Int32Array(memory)
  }

  /** Read this before looking for messages: a ring in between then keeps `wait` from sleeping. */
  get rings(): number {
    return Atomics.load(this.#word, 0)
  }

  ring(): void {
    Atomics.add(this.#word, 0, 1)
    Atomics.notify(this.#word, 0)
  }

  wait(rings: number, timeout: number): void {
    Atomics.wait(this.#word, 0, rings, timeout)
  }
}

export const LANE_SIZE = 256 * 1024

/** Carries one body. The writer fills it and reports the length; it writes again only when asked for more. */
class Lane {
  readonly #bytes: Buffer

  constructor(memory: SharedArrayBuffer, offset: number) {
    this.#bytes = Buffer.from(memory, offset, LANE_SIZE)
  }

  /** Copies as much of `piece` as fits at `offset`, and gives the count. */
  put(piece: Uint8Array, offset: number): number {
    const count = Math.min(piece.length, LANE_SIZE - offset)
    copyBytes(piece, 0, count, this.#bytes, offset)
    return count
  }

  take(length: number): Buffer {
    return copyOf(this.#bytes, 0, length)
  }
}

/** The session buffers of one open call. They pass to another call only once the I/O thread reports this one closed. */
export class SyncBuffers {
  readonly memory: SharedArrayBuffer
  /** Written by the blocked thread. */
  readonly request: Lane
  /** Written by the I/O thread. */
  readonly response: Lane

  constructor(memory = new SharedArrayBuffer(2 * LANE_SIZE)) {
    this.memory = memory
    this.request = new Lane(memory, 0)
    this.response = new Lane(memory, LANE_SIZE)
  }
}
