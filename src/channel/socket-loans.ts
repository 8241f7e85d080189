// Loans of sockets to workers: one entry for each slot, shared by all threads of a server.
//
//   NONE --acceptor--> offered (the call's ticket) --worker--> taken (minus its id)
//     ^-------acceptor-------'
//
// Taking and taking back are the same compare-and-swap, so only one side ever answers a call. While a loan is offered
// the acceptor neither writes to the descriptor nor closes it. Once it is taken, that holds until the worker's frame
// says that it has finished, or its thread is gone. A closed descriptor's number goes to the next client, and a late
// write would then reach the wrong one.

/** Acceptor stores: it reads the session buffers within moments, unasked. */
const LOOKS_SOON = 0

// Words of an entry, which has a cache line of its own.
const STATE = 0
/** Acceptor stores, before it offers. */
const DESCRIPTOR = 1
/** Acceptor stores: it waits for the end of the write. */
const WANTS_RING = 2
const ENTRY_WORDS = 16

/** Calls in higher slots go through the session buffer. */
const SLOTS = 32 * 1024
const NONE = 0

function entryOf(slot: number): number {
  return (slot + 1) * ENTRY_WORDS
}

export class SocketLoans {
  readonly memory: SharedArrayBuffer
  private readonly words: Int32Array

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(entryOf(SLOTS) * 4)) {
    this.memory = memory
    this.words = new Int32Array(memory)
  }

  // The acceptor's side.

  offer(slot: number, serial: number, descriptor: number): boolean {
    if (slot >= SLOTS) return false
    const at = entryOf(slot)
    this.words[at + DESCRIPTOR] = descriptor
    this.words[at + WANTS_RING] = 0
    Atomics.store(this.words, at + STATE, serial + 1)
    return true
  }

  /** False if a worker was first. */
  takeBack(slot: number, serial: number): boolean {
    return Atomics.compareExchange(this.words, entryOf(slot) + STATE, serial + 1, NONE) === serial + 1
  }

  /** The id of the worker that has taken the loan, or 0. */
  writerOf(slot: number): number {
    return Math.max(0, -Atomics.load(this.words, entryOf(slot) + STATE))
  }

  /** Read the worker's session buffer once more afterwards. */
  askForRing(slot: number): void {
    Atomics.store(this.words, entryOf(slot) + WANTS_RING, 1)
  }

  /** While set, workers do not ring for a written response. Read their session buffers once more after clearing it. */
  promiseToLook(soon: boolean): void {
    Atomics.store(this.words, LOOKS_SOON, soon ? 1 : 0)
  }

  // A worker's side.

  /** The descriptor to write to, or -1 if there is no offer. */
  take(slot: number, serial: number, workerId: number): number {
    const at = entryOf(slot)
    if (slot >= SLOTS || Atomics.load(this.words, at + STATE) !== serial + 1) return -1
    // Read before the swap, which proves that it is this call's. Afterwards the slot may be another's at any moment,
    // should the acceptor give this worker up.
    const descriptor = this.words[at + DESCRIPTOR]
    return Atomics.compareExchange(this.words, at + STATE, serial + 1, -workerId) === serial + 1 ? descriptor : -1
  }

  /** To be asked after publishing the frame, never before. */
  mustRing(slot: number): boolean {
    return Atomics.load(this.words, LOOKS_SOON) === 0 || Atomics.load(this.words, entryOf(slot) + WANTS_RING) === 1
  }
}
