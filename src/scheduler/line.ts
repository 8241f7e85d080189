import { allocateQueue, QueueWriter } from '../channel/call-queue.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { copyOf } from '../protocol/copy.js'
import type { Call } from './call.js'
import { Shedder } from './shedder.js'
import type { Turn } from './turn.js'
import { Waker } from './waker.js'

/** In milliseconds. The delay of an answer is at most the wait in line divided by the first, and at most the second. */
const COLLECT_AFTER = 8
const LONGEST_COLLECT = 5

/** Calls that wait in order for the same workers: a queue in shared memory, and behind it those that do not fit. */
export class Line {
  readonly memory: SharedArrayBuffer
  readonly waker: Waker
  readonly shedder: Shedder = new Shedder()
  /** Calls that no worker had taken at the last `reap`. */
  length = 0
  /** All that workers have ever taken. */
  taken = 0
  private readonly queue: QueueWriter<Call>
  private readonly turn: Turn
  private readonly onClaim: (call: Call, workerId: number) => void
  /** Calls that wait for room in the shared queue, from `backlogStart` on. Cancelled ones stay until their turn. */
  private backlog: Call[] = []
  private backlogStart = 0
  private backlogLength = 0
  /** Calls published since workers were last woken. */
  private fresh = 0
  private lastLent = false
  private collecting = false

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

  get oldest(): Call | undefined {
    this.reap()
    const call = this.queue.oldestCall
    if (call !== undefined || this.backlogLength === 0) return call
    while (this.backlog[this.backlogStart].entry === undefined) this.backlogStart++
    return this.backlog[this.backlogStart]
  }

  longestWait(now: number): number {
    return Math.max(0, now - this.queue.oldestAt)
  }

  /** Says which workers take its calls. */
  setWorkers(links: WorkerLink[]): void {
    this.waker.serving = links
    // One that has left may have been the one that was woken for the calls that wait.
    this.waker.wake(this.queue.length)
  }

  /** Takes all waiting calls out, each with its head and inline body. */
  evacuate(): [Call, Buffer][] {
    const calls: [Call, Buffer][] = []
    for (let call = this.oldest; call !== undefined; call = this.oldest) {
      const bytes = call.entry ?? this.queue.bytesOf(call.sequence)
      if (this.withdraw(call)) calls.push([call, bytes])
    }
    return calls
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
    if (this.fresh > 0) this.waker.announce(this.fresh, this.lastLent, this.turn.now)
    this.fresh = 0
    if (!this.collecting && this.length > 0) this.collectIfBusy()
  }

  /**
   * When every worker is busy, waking the acceptor for each answer takes cores from them. So once calls wait long anyway,
   * it collects their answers by a timer instead, which adds a small share to that wait.
   */
  private collectIfBusy(): void {
    const wait = this.longestWait(this.turn.now)
    const collecting = wait >= COLLECT_AFTER && !this.waker.cheap
    if (collecting !== this.collecting) this.queue.promiseToLook(collecting)
    this.collecting = collecting
    if (collecting) this.turn.clock.after(Math.min(LONGEST_COLLECT, wait / COLLECT_AFTER), this.collect)
  }

  private readonly collect = (): void => {
    this.turn.beginTurn()
    this.collectIfBusy()
  }

  private readonly claimed = (call: Call, workerId: number): void => {
    this.length--
    this.taken++
    this.onClaim(call, workerId)
  }

  private publish(call: Call, bytes: Buffer, start: number, end: number): boolean {
    const sequence = this.queue.push(call, bytes, start, end)
    if (sequence === undefined) return false
    call.sequence = sequence
    call.stage = 'queued'
    this.fresh++
    this.lastLent = call.lentBy !== undefined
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
