// The acceptor's side of one pool: admission, the queue, and which worker has which call.

import { allocateQueue, QueueWriter } from '../channel/call-queue.js'
import { CANCEL, CREDIT, creditDue, SIGNAL } from '../channel/frames.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { DRAIN, SERVE_ASYNC, SERVE_BLOCKING } from '../channel/worker-memory.js'
import { copyOf } from '../protocol/copy.js'
import { HeddleError } from '../protocol/errors.js'
import type { Call } from './call.js'
import type { LaneLimits } from './context.js'
import type { Dispatcher } from './dispatcher.js'
import { Waker } from './waker.js'

const LONGEST_BATCH = 128
/** In milliseconds. The delay of an answer is at most the wait in the queue divided by the first, and at most the second. */
const COLLECT_AFTER = 8
const LONGEST_COLLECT = 5

const HALF_CLOSED = new HeddleError('HEDDLE_CLIENT_CLOSED', 'The client closed its side of the connection')
const WORKER_FAILED = new HeddleError('HEDDLE_WORKER_FAILED', 'The worker that ran this call has failed')
const WORKER_STUCK = new HeddleError('HEDDLE_WORKER_STUCK', 'The worker that ran this call was stuck')

export class Lane {
  readonly limits: LaneLimits
  readonly queueMemory: SharedArrayBuffer
  readonly waker: Waker
  blocking = false
  /** Calls that no worker had taken at the last `reap`. */
  waiting = 0
  running = 0
  private readonly dispatcher: Dispatcher
  private readonly queue: QueueWriter<Call>
  /** Calls that wait for room in the shared queue, from `backlogStart` on. Cancelled ones stay until their turn. */
  private backlog: Call[] = []
  private backlogStart = 0
  private backlogLength = 0
  private readonly links = new Map<number, WorkerLink>()
  /** Calls published since workers were last woken. */
  private fresh = 0
  private sinceFlush = 0
  private collecting = false
  private readonly longestBatch: number

  constructor(limits: LaneLimits, largestHead: number, dispatcher: Dispatcher) {
    this.limits = limits
    this.dispatcher = dispatcher
    this.longestBatch = Math.min(LONGEST_BATCH, limits.maxQueue / 2 || LONGEST_BATCH)
    this.queueMemory = allocateQueue(largestHead)
    this.queue = new QueueWriter(this.queueMemory)
    this.waker = new Waker(this.queue)
  }

  attach(link: WorkerLink): void {
    this.links.set(link.id, link)
    this.dispatcher.attach(link)
  }

  /** Lets the worker take calls. */
  enlist(link: WorkerLink, blocking: boolean): void {
    this.blocking = blocking
    this.waker.serving.push(link)
    link.memory.order(blocking ? SERVE_BLOCKING : SERVE_ASYNC)
  }

  /** Has the worker finish its calls and take no more. */
  drain(link: WorkerLink): void {
    link.memory.order(DRAIN)
    this.dismiss(link)
  }

  /** The worker is dead, or about to be. Delivers what it had finished, then fails and gives the calls it had not. */
  detach(link: WorkerLink, stuck: boolean): Call[] {
    this.drain(link)
    this.dispatcher.detach(link)
    this.reap()
    this.links.delete(link.id)
    const lost = this.dispatcher.openCalls().filter((call) => call.link === link)
    for (const call of lost) this.lose(call, stuck ? WORKER_STUCK : WORKER_FAILED)
    return lost
  }

  /** Reads a detached worker's last log lines. */
  readLastWords(link: WorkerLink): void {
    this.dispatcher.replies.read(link)
  }

  get full(): boolean {
    const { maxQueue } = this.limits
    if (maxQueue === 0 || this.waiting < maxQueue) return false
    this.reap()
    // A call that a free worker is about to take is not waiting for anything.
    const free = this.blocking ? Math.max(0, this.waker.serving.length - this.running) : this.waker.sleepers
    return this.waiting >= maxQueue + free
  }

  /** `bytes[start, end)` is the call's head and inline body. */
  enqueue(call: Call, bytes: Buffer, start: number, end: number): void {
    this.dispatcher.takeSlot(call)
    this.waiting++
    if (this.backlogLength > 0 || !this.publish(call, bytes, start, end)) {
      call.stage = 'backlog'
      call.entry = copyOf(bytes, start, end)
      this.backlog.push(call)
      this.backlogLength++
    }
    // One turn can bring more calls than the queue admits, so workers must not wait for the end of a long one.
    if (++this.sinceFlush < this.longestBatch) return
    this.flush()
    this.dispatcher.makeRoom()
  }

  /** Learns which calls have been claimed. */
  reap(): void {
    this.queue.reap(this.claimed)
  }

  /** Ends a batch of calls, mostly a turn of the event loop: refills the shared queue, and wakes workers. */
  flush(): void {
    this.sinceFlush = 0
    if (this.backlogLength > 0) this.refill()
    else this.reap()
    if (this.fresh > 0) this.waker.announce(this.fresh, this.dispatcher.now)
    this.fresh = 0
    if (!this.collecting && this.waiting > 0) this.collectIfBusy()
  }

  /** Whether a worker has made room since the last `flush`. It rings for that, unless the acceptor was awake. */
  get canRefill(): boolean {
    return this.backlogLength > 0 && !this.queue.askedForRoom
  }

  /** Tops up the credit for the response. */
  grant(call: Call): void {
    if (call.response !== 'streaming') return
    const credit = creditDue(call.responseCredit, this.running)
    if (credit === 0) return
    call.responseCredit += credit
    call.send(CREDIT, credit)
  }

  /** Fires the app's signal and lets the call go on. A call that still waits gets it when it is claimed. */
  signal(call: Call): void {
    if (call.stage === 'queued') this.reap()
    if (call.stage !== 'running' || call.signalled) return
    call.signalled = true
    call.sendError(SIGNAL, HALF_CLOSED)
  }

  /** Takes a waiting call out of the queue. False if it is too late for that. */
  withdraw(call: Call): boolean {
    if (call.stage === 'backlog') {
      call.entry = undefined
      this.backlogLength--
    } else if (call.stage !== 'queued' || !this.queue.withdraw(call.sequence)) {
      this.reap()
      return false
    }
    call.queueWait = this.dispatcher.now - call.receivedAt
    this.waiting--
    this.dispatcher.freeSlot(call)
    return true
  }

  /** Tells the worker, if one has it, that the call is over. Its slot stays taken until the worker agrees. */
  cancel(call: Call, reason: HeddleError): void {
    if (this.withdraw(call) || call.stage !== 'running') return
    call.stage = 'cancelled'
    call.sendError(CANCEL, reason)
  }

  /** The call's worker is done with it. */
  release(call: Call): void {
    this.running--
    if (call.link !== undefined) call.link.openCalls--
    this.dispatcher.freeSlot(call)
  }

  private readonly claimed = (call: Call, workerId: number): void => {
    const { now } = this.dispatcher
    const link = this.links.get(workerId)
    this.waiting--
    this.running++
    call.stage = 'running'
    call.link = link
    call.clockedAt = now
    // An upper bound, until the response head brings the worker's own reading.
    call.queueWait = now - call.receivedAt
    if (link === undefined) {
      // A thread that is being terminated can still claim a call. It may have begun it, so it is not run again.
      this.lose(call, WORKER_FAILED)
      return
    }
    link.openCalls++
    link.totalCalls++
    if (call.connection !== undefined && call.connection.endedAt > 0) this.signal(call)
  }

  /**
   * When every worker is busy, waking the acceptor for each answer takes cores from them. So once calls wait long anyway,
   * it collects their answers by a timer instead, which adds a small share to that wait.
   */
  private collectIfBusy(): void {
    const wait = this.dispatcher.now - this.queue.oldestAt
    const collecting = wait >= COLLECT_AFTER && !this.waker.cheap
    if (collecting !== this.collecting) this.queue.promiseToLook(collecting)
    this.collecting = collecting
    if (collecting) setTimeout(this.collect, Math.min(LONGEST_COLLECT, wait / COLLECT_AFTER)).unref()
  }

  private readonly collect = (): void => {
    this.dispatcher.beginTurn()
    this.collectIfBusy()
  }

  private lose(call: Call, error: HeddleError): void {
    this.release(call)
    call.connection?.fail(call, error)
  }

  private dismiss(link: WorkerLink): void {
    this.waker.serving = this.waker.serving.filter((other) => other !== link)
    // It may have been the one that was woken for the calls that wait.
    this.waker.wake(this.queue.length)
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
