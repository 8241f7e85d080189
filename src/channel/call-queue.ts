// A queue of calls. The acceptor appends; any free worker claims the oldest.
//
// There is no lock, and a worker holds nothing while it looks at an entry: it copies the entry first, then swaps the
// entry's ticket for its own id. If the swap succeeds the copy was whole, the claim names its owner, and the memory
// is free. A worker may therefore die at any instruction without blocking the queue or losing track of a call.

import { copyBytes, copyOf } from '../protocol/copy.js'
import { latin1 } from './text.js'

// Control words, each on a cache line of its own.
const TAIL = 0 // acceptor stores: the sequence number of the next entry
const NEXT = 16 // anyone advances it past an entry that is no longer waiting
const WANTS_ROOM = 32 // acceptor sets, a worker clears
const LOOKS_SOON = 48 // acceptor stores: it reads the session buffers within moments, unasked
const CONTROL_BYTES = 256

// Words of an entry. The acceptor writes all but STATE before it publishes the entry, and never after.
/** A ticket while it waits, minus the worker's id once claimed, WITHDRAWN if the acceptor took it back. */
const STATE = 0
const SLOT = 1
/** In its upper half, the call's cost. */
const FLAGS = 2
const PEER_PORT = 3
/** Offsets of its bytes: the peer's address, the head, and the body if that came along. */
const START = 4
const HEAD_START = 5
const HEAD_END = 6
const END = 7
const TARGET_START = 8
const TARGET_END = 9
// Doubles, counted from the start of the entry.
const NUMBER = 5
const BODY_LENGTH = 6
const RECEIVED_AT = 7
const ENTRY_WORDS = 16

const ENTRIES = 1024
const DATA_OFFSET = CONTROL_BYTES + ENTRIES * ENTRY_WORDS * 4
const WITHDRAWN = 0

/** A body up to this size that arrived with its head travels in the entry. */
export const MAX_INLINE_BODY = 32 * 1024

// An entry's flags.
export const HTTP_1_0 = 1
export const WANTS_UPGRADE = 2
export const HAS_REQUEST_ID = 4
export const HEAVY = 8
/** The worker is to report what the call cost: as far as it can tell for free, or by tracing it. */
export const TIMED = 16
export const TRACED = 32
/** The server's only open call, on a socket that is lent: the next may well follow its answer at once. */
export const LONE = 64

/** What the acceptor says about a call. */
export interface QueuedCall {
  readonly slot: number
  /** Counts the server's calls. */
  readonly number: number
  readonly flags: number
  /** Milliseconds of the event loop, as expected of a heavy call. */
  readonly cost: number
  readonly peerAddress: string
  readonly peerPort: number
  readonly headLength: number
  readonly targetStart: number
  readonly targetEnd: number
  readonly bodyLength: number
  readonly receivedAt: number
}

/** The part of a call's number that frames carry. It stays a small integer for the engine. */
export function serialOf(number: number): number {
  return number & 0x3fffffff
}

function ticketOf(sequence: number): number {
  return (sequence & 0x1fffffff) + 1
}

function entryOf(sequence: number): number {
  return (sequence & (ENTRIES - 1)) * ENTRY_WORDS
}

/** `largestHead` sizes the queue, so that one entry always fits. */
export function allocateQueue(largestHead: number): SharedArrayBuffer {
  return new SharedArrayBuffer(DATA_OFFSET + 2 * (largestHead + MAX_INLINE_BODY + 1024))
}

class QueueEnd {
  protected readonly control: Int32Array
  protected readonly words: Int32Array
  protected readonly doubles: Float64Array
  protected readonly data: Buffer

  constructor(memory: SharedArrayBuffer) {
    this.control = new Int32Array(memory, 0, CONTROL_BYTES / 4)
    this.words = new Int32Array(memory, CONTROL_BYTES, ENTRIES * ENTRY_WORDS)
    this.doubles = new Float64Array(memory, CONTROL_BYTES, (ENTRIES * ENTRY_WORDS) / 2)
    this.data = Buffer.from(memory, DATA_OFFSET)
  }

  /** At least the number of entries that wait. */
  get length(): number {
    const next = Atomics.load(this.control, NEXT)
    return (Atomics.load(this.control, TAIL) - next) | 0
  }

  /** When the oldest waiting call arrived; Infinity if none waits. */
  get oldestAt(): number {
    const next = Atomics.load(this.control, NEXT)
    if (next === Atomics.load(this.control, TAIL)) return Number.POSITIVE_INFINITY
    return this.doubles[(entryOf(next) >> 1) + RECEIVED_AT]
  }

  protected pass(sequence: number): void {
    Atomics.compareExchange(this.control, NEXT, sequence, (sequence + 1) | 0)
  }
}

/** The acceptor's end. */
export class QueueWriter<Call extends QueuedCall> extends QueueEnd {
  private readonly calls: (Call | undefined)[] = new Array(ENTRIES).fill(undefined)
  private tail = 0
  /** The oldest entry whose fate is not yet known. */
  private oldest = 0
  private dataAt = 0

  /** Appends a call whose head and inline body are `source[start, end)`. Gives its sequence number, if it fits. */
  push(call: Call, source: Uint8Array, start: number, end: number): number | undefined {
    const address = call.peerAddress
    const offset = this.allocate(address.length + end - start)
    if (offset < 0) return undefined
    const { words, doubles, data } = this
    const headStart = offset + address.length
    for (let i = 0; i < address.length; i++) data[offset + i] = address.charCodeAt(i)
    copyBytes(source, start, end, data, headStart)
    this.dataAt = headStart + end - start

    const sequence = this.tail
    const at = entryOf(sequence)
    words[at + SLOT] = call.slot
    words[at + FLAGS] = call.flags | (Math.min(call.cost, 0xffff) << 16)
    words[at + PEER_PORT] = call.peerPort
    words[at + START] = offset
    words[at + HEAD_START] = headStart
    words[at + HEAD_END] = headStart + call.headLength
    words[at + END] = this.dataAt
    words[at + TARGET_START] = call.targetStart
    words[at + TARGET_END] = call.targetEnd
    doubles[(at >> 1) + NUMBER] = call.number
    doubles[(at >> 1) + BODY_LENGTH] = call.bodyLength
    doubles[(at >> 1) + RECEIVED_AT] = call.receivedAt
    words[at + STATE] = ticketOf(sequence)
    this.calls[sequence & (ENTRIES - 1)] = call
    this.tail = (sequence + 1) | 0
    // Workers look only at entries before the tail, so this store publishes all of the above.
    Atomics.store(this.control, TAIL, this.tail)
    return sequence
  }

  /** Takes an entry back. False if a worker was first; `reap` then names it. */
  withdraw(sequence: number): boolean {
    const ticket = ticketOf(sequence)
    return Atomics.compareExchange(this.words, entryOf(sequence) + STATE, ticket, WITHDRAWN) === ticket
  }

  /** Frees the entries that no longer wait, and reports each claim. Claims are made in order, so none is missed. */
  reap(claimed: (call: Call, workerId: number) => void): void {
    while (this.oldest !== this.tail) {
      const sequence = this.oldest
      const state = Atomics.load(this.words, entryOf(sequence) + STATE)
      if (state > 0) return
      const call = this.calls[sequence & (ENTRIES - 1)] as Call
      this.calls[sequence & (ENTRIES - 1)] = undefined
      this.oldest = (sequence + 1) | 0
      if (state === WITHDRAWN) this.pass(sequence)
      else claimed(call, -state)
    }
  }

  /** As of the last `reap`. */
  get oldestCall(): Call | undefined {
    return this.oldest === this.tail ? undefined : this.calls[this.oldest & (ENTRIES - 1)]
  }

  /** A copy of a waiting entry's head and inline body. */
  bytesOf(sequence: number): Buffer {
    const at = entryOf(sequence)
    return copyOf(this.data, this.words[at + HEAD_START], this.words[at + END])
  }

  /** Asks the next worker that claims a call to wake the acceptor. Reap once more afterwards. */
  askForRoom(): void {
    Atomics.store(this.control, WANTS_ROOM, 1)
  }

  /** While set, workers do not ring for a finished response. Read their session buffers once more after clearing it. */
  promiseToLook(soon: boolean): void {
    Atomics.store(this.control, LOOKS_SOON, soon ? 1 : 0)
  }

  /** False once a worker has answered `askForRoom`. */
  get askedForRoom(): boolean {
    return Atomics.load(this.control, WANTS_ROOM) === 1
  }

  private allocate(size: number): number {
    const count = (this.tail - this.oldest) | 0
    if (count === 0) return 0
    if (count === ENTRIES) return -1
    const oldestAt = this.words[entryOf(this.oldest) + START]
    if (this.dataAt <= oldestAt) return this.dataAt + size <= oldestAt ? this.dataAt : -1
    if (this.dataAt + size <= this.data.length) return this.dataAt
    return size <= oldestAt ? 0 : -1
  }
}

/** A worker's end. After a successful `claim`, its fields describe the call, in the worker's own memory. */
export class QueueReader extends QueueEnd {
  slot = 0
  number = 0
  flags = 0
  cost = 0
  peerPort = 0
  /** The peer's address, then from `headStart` on the head. */
  text = ''
  headStart = 0
  targetStart = 0
  targetEnd = 0
  bodyLength = 0
  /** The whole body, if it came along. */
  body: Buffer | undefined = undefined
  receivedAt = 0

  claim(workerId: number): boolean {
    const { control, words } = this
    for (;;) {
      const sequence = Atomics.load(control, NEXT)
      if (sequence === Atomics.load(control, TAIL)) return false
      const at = entryOf(sequence)
      const ticket = ticketOf(sequence)
      const won =
        words[at + STATE] === ticket &&
        this.copy(at) &&
        Atomics.compareExchange(words, at + STATE, ticket, -workerId) === ticket
      this.pass(sequence)
      if (won) return true
    }
  }

  get oldestIsHeavy(): boolean {
    return (this.words[entryOf(Atomics.load(this.control, NEXT)) + FLAGS] & HEAVY) !== 0
  }

  /** To be asked after publishing, never before. */
  get acceptorLooksSoon(): boolean {
    return Atomics.load(this.control, LOOKS_SOON) === 1
  }

  /** Whether the acceptor holds calls that did not fit. Answers true once for each time it asked. */
  takeRoomRequest(): boolean {
    return Atomics.load(this.control, WANTS_ROOM) === 1 && Atomics.exchange(this.control, WANTS_ROOM, 0) === 1
  }

  /** The entry may be overwritten meanwhile. Then the claim fails, but the offsets must still be safe to use. */
  private copy(at: number): boolean {
    const { words, doubles } = this
    const start = words[at + START]
    const headEnd = words[at + HEAD_END]
    const end = words[at + END]
    if (start > headEnd || headEnd > end) return false
    this.text = latin1(this.data, start, headEnd)
    this.body = end > headEnd ? copyOf(this.data, headEnd, end) : undefined
    this.headStart = words[at + HEAD_START] - start
    this.slot = words[at + SLOT]
    this.flags = words[at + FLAGS] & 0xffff
    this.cost = words[at + FLAGS] >>> 16
    this.peerPort = words[at + PEER_PORT]
    this.targetStart = words[at + TARGET_START]
    this.targetEnd = words[at + TARGET_END]
    this.number = doubles[(at >> 1) + NUMBER]
    this.bodyLength = doubles[(at >> 1) + BODY_LENGTH]
    this.receivedAt = doubles[(at >> 1) + RECEIVED_AT]
    return true
  }
}
