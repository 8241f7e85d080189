// The scheduler's side of one pool: the lines that its calls wait in, and which worker has which call. There is a line
// for light calls, one for heavy calls and, with sticky sessions, one for each worker. They share the pool's limits.

import { HEAVY, LONE } from '../channel/call-queue.js'
import { CANCEL, CREDIT, creditDue, RESPONSE_BUDGET, SIGNAL } from '../channel/frames.js'
import { latin1 } from '../channel/text.js'
import type { WorkerLink } from '../channel/worker-link.js'
import { DRAIN, type QueueMemories, SERVE_ASYNC, SERVE_BLOCKING } from '../channel/worker-memory.js'
import { HeddleError } from '../protocol/errors.js'
import { Affinity } from './affinity.js'
import type { Call } from './call.js'
import type { CallTable } from './call-table.js'
import type { Lender } from './lender.js'
import { Line } from './line.js'
import { RouteCosts } from './route-costs.js'
import { REVIEW_EVERY, Separation } from './separation.js'
import type { QueueSettings, SchedulerEvents } from './settings.js'
import type { Turn } from './turn.js'

/** Workers are woken after this many calls, and sooner for those whose responses they will have to write. */
const LONGEST_BATCH = 128
const LENT_BATCH = 16
const FEW_WORKERS = 2

const QUEUE_FULL = new HeddleError(
  'HEDDLE_QUEUE_FULL',
  'The server is at its limit of waiting requests; try again shortly',
)
const OVERLOADED = new HeddleError('HEDDLE_QUEUE_TIMEOUT', 'The server is overloaded; try again shortly')
const HALF_CLOSED = new HeddleError('HEDDLE_CLIENT_CLOSED', 'The client closed its side of the connection')
const WORKER_FAILED = new HeddleError('HEDDLE_WORKER_FAILED', 'The worker that ran this request has failed')
const WORKER_STUCK = new HeddleError('HEDDLE_WORKER_STUCK', 'The worker that ran this request was stuck')

/** What the queues of all pools share. */
export interface QueueHost extends Turn {
  readonly calls: CallTable
  readonly lender: Lender
  readonly events: SchedulerEvents
  /** From now on the worker's frames are read. */
  attach(link: WorkerLink): void
  /** Reads the worker's frames once more, and then only at `readFrames`. */
  detach(link: WorkerLink): void
  readFrames(link: WorkerLink): void
  reject(call: Call, error: HeddleError): void
  /** Within a long turn: empties the session buffers that are filling up. */
  makeRoom(): void
}

export class PoolQueue {
  readonly settings: QueueSettings
  readonly routes: RouteCosts
  readonly affinity: Affinity | undefined
  /** Undefined until a worker has loaded the app. */
  blocking: boolean | undefined = undefined
  /** Calls that no worker had taken at the last `reap`. */
  waiting = 0
  running = 0
  /** When one of its workers was last seen paused. Time in the queue counts from then. */
  pausedAt: number = Number.NEGATIVE_INFINITY
  private readonly index: number
  private readonly largestHead: number
  private readonly host: QueueHost
  private readonly light: Line
  private readonly heavy: Line
  private readonly ownLines = new Map<WorkerLink, Line>()
  private lines: Line[]
  private readonly separation: Separation
  private readonly links = new Map<number, WorkerLink>()
  private sinceFlush = 0
  private watching = false
  private readonly longestBatch: number

  constructor(settings: QueueSettings, index: number, largestHead: number, host: QueueHost) {
    this.settings = settings
    this.index = index
    this.largestHead = largestHead
    this.host = host
    this.longestBatch = Math.min(LONGEST_BATCH, settings.maxQueue / 2 || LONGEST_BATCH)
    this.light = this.newLine()
    this.heavy = this.newLine()
    this.lines = [this.light, this.heavy]
    this.separation = new Separation(this.light, this.heavy)
    this.routes = new RouteCosts(settings.heavyRoutes, (route, heavy) => {
      const [from, to] = heavy ? [this.light, this.heavy] : [this.heavy, this.light]
      to.shedder.adopt(from.shedder)
      host.events.routeChanged(settings.name, route, heavy)
    })
    this.affinity = settings.sticky && new Affinity(settings.sticky)
  }

  /** Whether its last calls were over almost at once. */
  get cheap(): boolean {
    return this.light.waker.cheap
  }

  /** Whether a worker has made room since the last `flush`. It rings for that, unless the acceptor was awake. */
  get canRefill(): boolean {
    return this.waiting > 0 && this.lines.some(canRefill)
  }

  linkOf(workerId: number): WorkerLink | undefined {
    return this.links.get(workerId)
  }

  /** Gives the queues that the worker will take its calls from. */
  attach(link: WorkerLink): QueueMemories {
    link.pool = this.index
    this.links.set(link.id, link)
    this.host.attach(link)
    const own = this.affinity && this.newLine()
    if (own !== undefined) {
      this.ownLines.set(link, own)
      this.lines = [...this.lines, own]
    }
    return { light: this.light.memory, heavy: this.heavy.memory, own: own?.memory }
  }

  /** Lets the worker take calls. */
  enlist(link: WorkerLink, blocking: boolean): void {
    this.blocking = blocking
    link.memory.order(blocking ? SERVE_BLOCKING : SERVE_ASYNC)
    this.separation.add(link, this.host.beginTurn())
    this.affinity?.add(link)
    this.ownLines.get(link)?.setWorkers([link])
  }

  /** Has the worker finish its calls and take no more. Those that waited for it alone go to another. */
  drain(link: WorkerLink): void {
    link.memory.order(DRAIN)
    this.separation.remove(link, this.host.beginTurn())
    this.affinity?.remove(link)
    const own = this.ownLines.get(link)
    if (own === undefined) return
    this.ownLines.delete(link)
    this.lines = this.lines.filter((line) => line !== own)
    for (const [call, bytes] of own.evacuate()) {
      this.leaveLine(call)
      this.joinLine(call, this.lineFor(call, bytes, 0), bytes, 0, bytes.length)
    }
  }

  /** The worker is dead, or about to be. Delivers what it had finished, then fails and gives the calls it had not. */
  detach(link: WorkerLink, stuck: boolean): Call[] {
    this.drain(link)
    this.host.detach(link)
    this.reap()
    this.links.delete(link.id)
    const lost = this.host.calls.list().filter((call) => call.link === link)
    for (const call of lost) this.lose(call, link.id, stuck ? WORKER_STUCK : WORKER_FAILED)
    return lost
  }

  /** Reads a detached worker's last log lines. */
  readLastWords(link: WorkerLink): void {
    this.host.readFrames(link)
  }

  /** A detached worker's thread has ended, and can write to no socket any more. */
  threadEnded(link: WorkerLink): void {
    this.readLastWords(link)
    this.reap()
    this.host.lender.writerEnded(link.id)
  }

  /** Queues a call whose head and inline body are `bytes[start, end)`, or refuses it. */
  submit(call: Call, bytes: Buffer, start: number, end: number): void {
    const { host } = this
    if (this.blocking !== true) this.routes.classify(call, host.now)
    if ((call.flags & HEAVY) === 0) this.separation.noteLight(host.now)
    const line = this.lineFor(call, bytes, start)
    if (!this.makeRoomIn(line)) {
      host.reject(call, QUEUE_FULL)
      return
    }
    host.calls.add(call)
    if (call.descriptor >= 0 && this.lends) host.lender.lend(call)
    if (call.lentBy !== undefined && host.calls.size === 1) call.flags |= LONE
    this.joinLine(call, line, bytes, start, end)
    // One turn can bring more calls than the queue admits, so workers must not wait for the end of a long one.
    this.sinceFlush++
    if (this.sinceFlush < this.longestBatch && (this.sinceFlush < LENT_BATCH || call.lentBy === undefined)) return
    this.flush()
    host.makeRoom()
  }

  /** Learns which calls have been claimed. */
  reap(): void {
    for (const line of this.lines) line.reap()
  }

  /** Ends a batch of calls, mostly a turn of the event loop: refills the shared queues, and wakes workers. */
  flush(): void {
    this.sinceFlush = 0
    for (const line of this.lines) line.flush()
  }

  /** Once a turn: applies what depends on how long calls have waited. */
  review(): void {
    const { separation, host } = this
    let watchful = separation.active
    if (watchful && host.now - separation.reviewedAt >= REVIEW_EVERY) separation.review(host.now)
    for (const line of this.lines) {
      if (line.shedder.alert) this.shed(line)
      watchful ||= line.shedder.alert
    }
    if (!watchful || this.waiting === 0 || this.watching) return
    this.watching = true
    host.clock.after(REVIEW_EVERY, this.watch)
  }

  notePauses(): void {
    for (const link of this.links.values()) if (link.paused) this.pausedAt = this.host.now
  }

  /** Tops up the credit for the response. */
  grant(call: Call): void {
    if (call.response !== 'streaming') return
    const credit = creditDue(call.responseCredit, this.running, RESPONSE_BUDGET)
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

  /** Its client has given up on the call, or the queue has. That is a sign of overload if it spent its time in line. */
  noteDeparture(call: Call): void {
    const { line } = call
    const { now } = this.host
    if (line === undefined || call.departed || call.response !== 'none') return
    call.departed = true
    const age = now - call.receivedAt
    const mostlyInLine = call.link === undefined || call.queueWait >= age / 2
    if (mostlyInLine && this.blocking === false && this.settings.queueTimeout > 0 && call.receivedAt > this.pausedAt) {
      line.shedder.noteDeparture(age, line.taken, now)
    }
  }

  /** Takes a waiting call out of the queue. False if it is too late for that. */
  withdraw(call: Call): boolean {
    if (!call.waiting || !call.line?.withdraw(call)) return false
    call.queueWait = this.host.now - call.receivedAt
    this.leaveLine(call)
    this.free(call)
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
    const { link } = call
    const heavy = call.line === this.heavy ? 1 : 0
    this.running--
    this.separation.heavyCalls -= heavy
    if (link !== undefined) {
      link.openCalls--
      link.heavyCalls -= heavy
    }
    this.free(call)
  }

  /**
   * On two cores, the acceptor writes a batch of responses for less than workers can, since it is awake anyway and
   * has just read from those sockets. Its time is scarce only where more workers depend on it.
   */
  private get lends(): boolean {
    if (this.blocking !== false) return false
    return (
      this.light.waker.serving.length > FEW_WORKERS || this.host.calls.size === 1 || (!this.cheap && this.waiting === 0)
    )
  }

  private newLine(): Line {
    return new Line(this.largestHead, this.host, this.claimed)
  }

  private lineFor(call: Call, bytes: Buffer, start: number): Line {
    const { affinity } = this
    if (affinity !== undefined) {
      const link = affinity.workerFor(latin1(bytes, start, start + call.headLength), call.peerAddress, this.host.now)
      call.newAddress = affinity.newAddress
      if (link !== undefined) return this.ownLines.get(link) as Line
    }
    return (call.flags & HEAVY) === 0 ? this.light : this.heavy
  }

  /** At the pool's limit, a line that is longer gives up a call: no backlog can shut the other lines. */
  private makeRoomIn(line: Line): boolean {
    const { maxQueue } = this.settings
    if (maxQueue === 0 || this.waiting < maxQueue) return true
    this.reap()
    // A call that a free worker is about to take is not waiting for anything.
    if (this.waiting < maxQueue || this.freeFor(line) > Math.min(line.length, this.waiting - maxQueue)) return true
    const longest = this.lines.reduce((most, next) => (next.length > most.length ? next : most))
    const oldest = longest.length > line.length + 1 ? longest.oldest : undefined
    if (oldest !== undefined && this.withdraw(oldest)) this.refuseSoon(oldest)
    return oldest !== undefined
  }

  /** Not from in here: the caller's client is in the middle of its input, and this one would go on with its own. */
  private refuseSoon(call: Call): void {
    this.host.clock.afterEvent(() => this.host.reject(call, QUEUE_FULL))
  }

  private freeFor({ waker }: Line): number {
    return this.blocking ? waker.serving.filter((link) => link.openCalls === 0).length : waker.sleepers
  }

  private joinLine(call: Call, line: Line, bytes: Buffer, start: number, end: number): void {
    call.line = line
    this.waiting++
    if (line === this.heavy) this.separation.noteHeavy(call.cost, this.host.now)
    line.push(call, bytes, start, end)
  }

  private leaveLine(call: Call): void {
    this.waiting--
    if (call.line === this.heavy) this.separation.heavyCalls--
  }

  private shed(line: Line): void {
    const { now } = this.host
    const limit = line.shedder.limit(line.longestWait(now), line.taken, now)
    for (let call = line.oldest; call !== undefined && now - call.receivedAt > limit; call = line.oldest) {
      if (!this.withdraw(call)) continue
      line.shedder.noteShed(now)
      this.host.reject(call, OVERLOADED)
    }
  }

  private readonly watch = (): void => {
    this.watching = false
    this.host.beginTurn()
  }

  private readonly claimed = (call: Call, workerId: number): void => {
    const { now } = this.host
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
      this.lose(call, workerId, WORKER_FAILED)
      return
    }
    link.openCalls++
    link.totalCalls++
    if (call.line === this.heavy) link.heavyCalls++
    if (call.client !== undefined && call.client.endedAt > 0) this.signal(call)
  }

  private lose(call: Call, workerId: number, error: HeddleError): void {
    const { lender } = this.host
    const returned = lender.recall(call)
    if (!returned) lender.awaitEnd(call, workerId)
    this.release(call)
    if (returned) {
      call.client?.fail(call, error)
    } else {
      // Nobody knows how much of the response has been written, so nothing can follow it.
      call.status = 500
      call.client?.destroy()
    }
  }

  private free(call: Call): void {
    if (call.lentBy !== undefined) this.host.lender.recall(call)
    this.host.calls.remove(call)
  }
}

function canRefill(line: Line): boolean {
  return line.canRefill
}
