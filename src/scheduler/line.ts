import { allocateQueue, QueueWriter } from '../channel/call-queue.js'
import { copyOf } from '../protocol/copy.js'
import type { Call } from './call.js'
import type { Turn } from './turn.js'
import { Waker } from './waker.js'

/** Calls that wait in order for the same workers: a queue in shared memory, and behind it those that do not fit. */
export class Line {
  readonly memory: SharedArrayBuffer
  readonly queue: QueueWriter<Call>
  readonly waker: Waker
  /** Calls that no worker had taken at the last `reap`. */
  length = 0
  private readonly turn: Turn
  private readonly onClaim: (call: Call, workerId: number) => void
  /** Calls that wait for room in the shared queue, from `backlogStart` on. Cancelled ones stay until their turn. */
  private backlog: Call[] = []
  private backlogStart = 0
  private backlogLength = 0
  /** Calls published since workers were last woken. */
  private fresh = 0

  constructor(largestHead: number, turn: Turn, onClaim: (call: Call, workerId: number) => void) {
    this.memory = allocateQueue(largestHead)
    this.queue = new QueueWriter(this.memory)
    this.waker = new Waker(this.queue, turn.clock)
    this.turn = turn
    this.onClaim = onClaim
  }

  /** Whether a worker has made room since the last `flush`. It rings for that, unless the acceptor was awake. */
  get canRefill(): boolean {
    return this.backlogLength > 0 && !this.queue.askedForRoom
  }

  /** `bytes[start, end)` is the call's head and inline body. */
  push(call: Call, bytes: Buffer, start: number, end: number): void {
    this.length++
    if (this.backlogLength === 0 && this.publish(call, bytes, start, end)) return
    call.stage = 'backlog'
    call.entry = copyOf(bytes, start, end)
    this.backlog.push(call)
    this.backlogLength++
  }

  /** Takes a waiting call out. False if a worker was first. */
  withdraw(call: Call): boolean {
    if (call.stage === 'backlog') {
      call.entry = undefined
      this.backlogLength--
    } else if (!this.queue.withdraw(call.sequence)) {
      this.reap()
      return false
    }
    this.length--
    return true
  }

  /** Learns which calls have been claimed. */
  reap(): void {
    this.queue.reap(this.claimed)
  }

  /** Refills the shared queue, and wakes workers for what is new in it. */
  flush(): void {
    if (this.backlogLength > 0) this.refill()
    else this.reap()
    if (this.fresh > 0) this.waker.announce(this.fresh, this.turn.now)
    this.fresh = 0
  }

  private readonly claimed = (call: Call, workerId: number): void => {
    this.length--
    this.onClaim(call, workerId)
  }

  private publish(call: Call, bytes: Buffer, start: number, end: number): boolean {
    const sequence = this.queue.push(call, bytes, start, end)
    if (sequence === undefined) return false
    call.sequence = sequence
    call.stage = 'queued'
    this.fresh++
    return true
  }

  private refill(): void {
    this.queue.askForRoom()
    this.reap()
    const { backlog } = this
    for (; this.backlogLength > 0; this.backlogStart++) {
      const call = backlog[this.backlogStart]
      if (call.entry === undefined) continue
      if (!this.publish(call, call.entry, 0, call.entry.length)) break
      call.entry = undefined
      this.backlogLength--
    }
    if (backlog.length > 2 * this.backlogLength) {
      this.backlog = backlog.filter((call) => call.entry !== undefined)
      this.backlogStart = 0
    }
  }
}
