// The scheduler's side of one pool: the calls that wait for it, and which worker has which call.

import { CANCEL, CREDIT, creditDue, SIGNAL } from '../channel/frames.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { DRAIN, SERVE_ASYNC, SERVE_BLOCKING } from '../channel/worker-memory.js'
import { HeddleError } from '../protocol/errors.js'
import type { Call } from './call.js'
import type { CallTable } from './call-table.js'
import { Line } from './line.js'
import type { QueueSettings } from './settings.js'
import type { Turn } from './turn.js'

const LONGEST_BATCH = 128
/** In milliseconds. The delay of an answer is at most the wait in the queue divided by the first, and at most the second. */
const COLLECT_AFTER = 8
const LONGEST_COLLECT = 5

const HALF_CLOSED = new HeddleError('HEDDLE_CLIENT_CLOSED', 'The client closed its side of the connection')
const WORKER_FAILED = new HeddleError('HEDDLE_WORKER_FAILED', 'The worker that ran this call has failed')
const WORKER_STUCK = new HeddleError('HEDDLE_WORKER_STUCK', 'The worker that ran this call was stuck')

/** What the queues of all pools share. */
export interface QueueHost extends Turn {
  readonly calls: CallTable
  /** From now on the worker's frames are read. */
  attach(link: WorkerLink): void
  /** Reads the worker's frames once more, and then only at `readFrames`. */
  detach(link: WorkerLink): void
  readFrames(link: WorkerLink): void
  /** Within a long turn: empties the session buffers that are filling up. */
  makeRoom(): void
}

export class PoolQueue {
  readonly settings: QueueSettings
  blocking = false
  running = 0
  private readonly host: QueueHost
  private readonly line: Line
  private readonly links = new Map<number, WorkerLink>()
  private sinceFlush = 0
  private collecting = false
  private readonly longestBatch: number

  constructor(settings: QueueSettings, largestHead: number, host: QueueHost) {
    this.settings = settings
    this.host = host
    this.longestBatch = Math.min(LONGEST_BATCH, settings.maxQueue / 2 || LONGEST_BATCH)
    this.line = new Line(largestHead, host, this.claimed)
  }

  get queueMemory(): SharedArrayBuffer {
    return this.line.memory
  }

  /** Calls that no worker had taken at the last `reap`. */
  get waiting(): number {
    return this.line.length
  }

  /** Whether its last calls were over almost at once. */
  get cheap(): boolean {
    return this.line.waker.cheap
  }

  attach(link: WorkerLink): void {
    this.links.set(link.id, link)
    this.host.attach(link)
  }

  /** Lets the worker take calls. */
  enlist(link: WorkerLink, blocking: boolean): void {
    this.blocking = blocking
    this.line.waker.serving.push(link)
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
    this.host.detach(link)
    this.reap()
    this.links.delete(link.id)
    const lost = this.host.calls.list().filter((call) => call.link === link)
    for (const call of lost) this.lose(call, stuck ? WORKER_STUCK : WORKER_FAILED)
    return lost
  }

  /** Reads a detached worker's last log lines. */
  readLastWords(link: WorkerLink): void {
    this.host.readFrames(link)
  }

  get full(): boolean {
    const { maxQueue } = this.settings
    if (maxQueue === 0 || this.waiting < maxQueue) return false
    this.reap()
    // A call that a free worker is about to take is not waiting for anything.
    const free = this.blocking ? Math.max(0, this.line.waker.serving.length - this.running) : this.line.waker.sleepers
    return this.waiting >= maxQueue + free
  }

  /** `bytes[start, end)` is the call's head and inline body. */
  enqueue(call: Call, bytes: Buffer, start: number, end: number): void {
    this.host.calls.add(call)
    this.line.push(call, bytes, start, end)
    // One turn can bring more calls than the queue admits, so workers must not wait for the end of a long one.
    if (++this.sinceFlush < this.longestBatch) return
    this.flush()
    this.host.makeRoom()
  }

  /** Learns which calls have been claimed. */
  reap(): void {
    this.line.reap()
  }

  /** Ends a batch of calls, mostly a turn of the event loop: refills the shared queue, and wakes workers. */
  flush(): void {
    this.sinceFlush = 0
    this.line.flush()
    if (!this.collecting && this.waiting > 0) this.collectIfBusy()
  }

  /** Whether a worker has made room since the last `flush`. It rings for that, unless the acceptor was awake. */
  get canRefill(): boolean {
    return this.line.canRefill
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
    if (!call.waiting || !this.line.withdraw(call)) return false
    call.queueWait = this.host.now - call.receivedAt
    this.host.calls.remove(call)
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
    this.host.calls.remove(call)
  }

  private readonly claimed = (call: Call, workerId: number): void => {
    const { now } = this.host
    const link = this.links.get(workerId)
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
    if (call.client !== undefined && call.client.endedAt > 0) this.signal(call)
  }

  /**
   * When every worker is busy, waking the acceptor for each answer takes cores from them. So once calls wait long anyway,
   * it collects their answers by a timer instead, which adds a small share to that wait.
   */
  private collectIfBusy(): void {
    const wait = this.host.now - this.line.queue.oldestAt
    const collecting = wait >= COLLECT_AFTER && !this.line.waker.cheap
    if (collecting !== this.collecting) this.line.queue.promiseToLook(collecting)
    this.collecting = collecting
    if (collecting) this.host.clock.after(Math.min(LONGEST_COLLECT, wait / COLLECT_AFTER), this.collect)
  }

  private readonly collect = (): void => {
    this.host.beginTurn()
    this.collectIfBusy()
  }

  private lose(call: Call, error: HeddleError): void {
    this.release(call)
    call.client?.fail(call, error)
  }

  private dismiss(link: WorkerLink): void {
    this.line.waker.serving = this.line.waker.serving.filter((other) => other !== link)
    // It may have been the one that was woken for the calls that wait.
    this.line.waker.wake(this.line.queue.length)
  }
}
