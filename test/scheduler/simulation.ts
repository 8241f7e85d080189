// The real scheduler, shared queues and intake, with simulated time, clients and event loops.

import { onTestFinished } from 'vitest'
import { ASLEEP, ASLEEP_FULL, AWAKE } from '../../dist/src/channel/bell.js'
import { HEAVY, serialOf, TIMED, TRACED } from '../../dist/src/channel/call-queue.js'
import { FrameWriter } from '../../dist/src/channel/frame-ring.js'
import { END, LONG_HOLD, RELEASE, RESPONSE_HEAD, ROUTE_COST, STICKS, SUSPECT } from '../../dist/src/channel/frames.js'
import { WorkerLink } from '../../dist/src/channel/worker-link.js'
import {
  CALL_COST,
  OUTBOX_OFFSET,
  PROFILED,
  SERVE_ASYNC,
  SESSION_BUFFER_BYTES,
} from '../../dist/src/channel/worker-memory.js'
import { statusOf } from '../../dist/src/protocol/errors.js'
import { Call } from '../../dist/src/scheduler/call.js'
import { Scheduler } from '../../dist/src/scheduler/scheduler.js'
import { Intake } from '../../dist/workers/runtime/intake.js'

export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b9) | 1
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}

class Clock {
  time = 1
  /** A binary heap. */
  events = []
  count = 0
  /** Reading it takes time, or a spin would never end. */
  now = () => (this.time += 0.0005)
  afterEvent = (run) => this.after(0, run)
  afterTurn = (run) => this.after(0.02, run)

  after(delay, run) {
    const { events } = this
    const event = { at: this.time + delay, order: this.count++, run }
    let i = events.length
    for (; i > 0 && earlier(event, events[(i - 1) >> 1]); i = (i - 1) >> 1) events[i] = events[(i - 1) >> 1]
    events[i] = event
  }

  step() {
    const { events } = this
    const [first] = events
    const last = events.pop()
    for (let i = 0; i < events.length; ) {
      const child = 2 * i + (2 * i + 2 < events.length && earlier(events[2 * i + 2], events[2 * i + 1]) ? 2 : 1)
      const sinks = child < events.length && earlier(events[child], last)
      events[i] = sinks ? events[child] : last
      i = sinks ? child : events.length
    }
    this.time = Math.max(this.time, first.at)
    first.run()
  }
}

const earlier = (a, b) => a.at < b.at || (a.at === b.at && a.order < b.order)

/** An event loop: the timers that are due, then a turn of claiming, as in the serve loop. */
class Worker {
  due = []
  asleepAt = undefined
  idleTime = 0
  stalls = 0
  dead = false
  wakeAt = Number.POSITIVE_INFINITY

  constructor(world, id) {
    this.world = world
    this.link = new WorkerLink(id, { onFault: (damage) => world.faults.push(damage) }, id)
    this.ring = new FrameWriter(this.link.memory.buffer, OUTBOX_OFFSET, SESSION_BUFFER_BYTES)
    this.intake = new Intake(world.pool.attach(this.link), this.link.memory, id)
    this.link.memory.gauges[CALL_COST] = 1
    world.pool.enlist(this.link, false)
    this.steps = this.loop()
    this.proceed()
  }

  proceed = () => {
    if (this.dead) return
    const busy = this.steps.next().value
    if (busy !== undefined) this.world.clock.after(busy, this.proceed)
  }

  wake() {
    if (this.asleepAt === undefined) return
    // libuv loses a sleep that the profiler's signal interrupts.
    if (this.link.memory.gauges[PROFILED] === 0) this.idleTime += this.world.now - this.asleepAt
    this.asleepAt = undefined
    this.world.clock.after(0.05, this.proceed)
  }

  *loop() {
    const { world } = this
    const { memory } = this.link
    for (;;) {
      for (const open of this.due.splice(0)) yield* this.finish(open)
      if (memory.bell.state === AWAKE || world.now >= this.wakeAt) yield* this.turn()
      if (this.due.length > 0 || memory.bell.state === AWAKE || world.now >= this.wakeAt) {
        yield 0.01
      } else {
        this.asleepAt = world.now
        yield undefined
      }
    }
  }

  *turn() {
    const { world, intake } = this
    const { memory } = this.link
    const start = world.now
    memory.bell.rise()
    this.wakeAt = Number.POSITIVE_INFINITY
    intake.beginTurn(start, this.idleTime)
    while (memory.orders === SERVE_ASYNC && world.now - start <= 1) {
      const claim = intake.claim(world.now)
      if (claim === undefined) break
      if (claim.takeRoomRequest()) world.scheduler.beginTurn()
      const request = world.requests[claim.number - 1]
      const open = { request, slot: claim.slot, flags: claim.flags, stalls: this.stalls, at: world.now }
      request.starts.push({ at: world.now, worker: this.link.id })
      yield 0.02
      if (request.wait === 0) yield* this.finish(open)
      else world.clock.after(request.wait, () => this.due.push(open) && this.wake())
    }
    const serving = memory.orders === SERVE_ASYNC
    const closedFor = serving ? intake.closedFor : Number.POSITIVE_INFINITY
    const wait = serving ? intake.nextClaimIn(world.now) : Number.POSITIVE_INFINITY
    if (wait === 0) return
    memory.bell.doze(closedFor === 0 ? ASLEEP : ASLEEP_FULL)
    const delay = Math.ceil(closedFor > 0 ? Math.min(closedFor, wait) : wait)
    if (delay === Number.POSITIVE_INFINITY) return
    this.wakeAt = world.now + delay
    world.clock.after(delay, () => this.wake())
  }

  *finish({ request, slot, flags, stalls, at }) {
    const { world } = this
    const { compute, number, path, sets } = request
    yield compute
    if (compute >= LONG_HOLD) this.stalls++
    const head = `HTTP/1.1 200 OK\r\n${sets ? `set-cookie: sid=${sets}\r\n` : ''}\r\n`
    this.send(
      RESPONSE_HEAD,
      END | RELEASE | (sets ? STICKS : 0),
      slot,
      serialOf(number),
      head,
      200,
      (at - request.at) * 1000,
    )
    const exact = (flags & TRACED) !== 0 || request.wait === 0
    const stalled = stalls !== this.stalls
    if ((flags & (TRACED | TIMED)) !== 0 || stalled) {
      const hold = exact ? compute * 1000 : stalled ? SUSPECT : 0
      this.send(ROUTE_COST, 0, 0, 0, `GET ${path}`, hold, Math.max(0, hold))
    }
    this.intake.finished((flags & HEAVY) !== 0, world.now - at)
    if (this.wakeAt !== Number.POSITIVE_INFINITY) this.link.memory.bell.rise()
  }

  send(type, flags, slot, serial, text, value, extra) {
    this.ring.bytes.write(text, this.ring.reserve(text.length))
    this.ring.commit(type, flags, slot, serial, text.length, value, extra)
    this.world.scheduler.beginTurn()
  }
}

export class World {
  clock = new Clock()
  requests = []
  workers = []
  faults = []
  /** Moments at which a worker slept although a call that it could take had waited for long. */
  idling = []
  workerIds = 0

  constructor(workers, { seed = 1, sticky = undefined, ...limits } = {}) {
    const settings = {
      name: 'default',
      prefixes: [],
      maxQueue: 8192,
      queueTimeout: 10_000,
      handlerTimeout: 0,
      heavyRoutes: { learn: true },
      sticky: sticky && { sources: sticky, clientAddress: (peer) => peer },
      ...limits,
    }
    const ignore = () => {}
    this.random = seeded(seed)
    this.scheduler = new Scheduler([settings], 1024, this.clock, { rejected: ignore, routeChanged: ignore })
    this.pool = this.scheduler.pools[0]
    onTestFinished(() => this.scheduler.close())
    for (let i = 0; i < workers; i++) this.hire()
    this.every(200, () => this.scheduler.checkDeadlines())
    this.every(7, () => this.watchForIdlers())
  }

  get now() {
    return this.clock.time
  }

  get heavyRoutes() {
    return this.pool.routes.list(this.now).map(({ route }) => route)
  }

  hire() {
    this.workers.push(new Worker(this, ++this.workerIds))
  }

  /** Replaces a worker: at once, or after it has drained. */
  replace(index, crash) {
    const [worker] = this.workers.splice(index, 1)
    worker.dead = crash
    if (crash) this.pool.detach(worker.link, false)
    else this.pool.drain(worker.link)
    this.clock.after(crash ? 100 : 0, () => this.hire())
  }

  every(interval, run) {
    this.clock.after(interval, () => {
      run()
      this.every(interval, run)
    })
  }

  run(duration) {
    const until = this.now + duration
    while (this.now < until) {
      this.clock.step()
      for (const worker of this.workers) {
        if (worker.asleepAt !== undefined && worker.link.memory.bell.state === AWAKE) worker.wake()
      }
    }
  }

  /** `wait` and `compute` are what the handler does, in this order. The client leaves after `patience`. */
  send(
    { path, wait = 0, compute = 0.01, patience = undefined, cookie = undefined, sets = undefined },
    onEnd = undefined,
  ) {
    const { scheduler, clock } = this
    const number = this.requests.length + 1
    const request = { number, path, wait, compute, cookie, sets, at: this.now, starts: [], ends: [] }
    this.requests.push(request)
    const end = (status) => {
      request.ends.push(status)
      request.status = status
      request.took = this.now - request.at
      call.client = undefined
      if (onEnd) clock.after(0.1, onEnd)
    }
    const client = {
      peerAddress: '127.0.0.1',
      peerPort: 1,
      endedAt: 0,
      outputHead: (_, status) => end(status),
      fail: (_, error) => end(statusOf(error.code)),
      advance() {},
    }
    const head = Buffer.from(`GET ${path} HTTP/1.1\r\n${cookie ? `Cookie: sid=${cookie}\r\n` : ''}\r\n`)
    const call = new Call(client, number, '', scheduler.beginTurn())
    Object.assign(call, { method: 'GET', target: path, headLength: head.length })
    scheduler.submit(call, head, 0, head.length)
    if (patience === undefined) return request
    clock.after(patience, () => {
      if (request.ends.length > 0) return
      scheduler.beginTurn()
      scheduler.cancel(call, { code: 'HEDDLE_CLIENT_CLOSED', message: '' })
      end(499)
    })
    return request
  }

  /** Requests at random moments, `rate` a second, whatever comes back. Gives the list that they are added to. */
  offer(rate, duration, handler) {
    const sent = []
    const until = this.now + duration
    const next = () =>
      this.clock.after((-Math.log(1 - this.random()) * 1000) / rate, () => {
        if (this.now >= until) return
        sent.push(this.send(typeof handler === 'function' ? handler() : handler))
        next()
      })
    next()
    return sent
  }

  /** Clients that each send the next request once they have an answer. */
  loop(clients, duration, handler) {
    const sent = []
    const until = this.now + duration
    const next = () => this.now < until && sent.push(this.send(handler, next))
    for (let i = 0; i < clients; i++) next()
    return sent
  }

  watchForIdlers() {
    for (const { asleepAt, intake, link } of this.workers) {
      const idle = asleepAt !== undefined && this.now - asleepAt > 10 && link.memory.bell.state !== AWAKE
      if (idle && intake.nextClaimIn(this.now - 10) === 0 && this.oldestFor(intake) < this.now - 10) {
        this.idling.push({ at: this.now, worker: link.id })
      }
    }
  }

  oldestFor({ light, heavy, own, memory }) {
    const lines = [memory.takes & 1 && light, memory.takes & 2 && heavy, own].filter(Boolean)
    return Math.min(...lines.map((line) => line.oldestAt))
  }
}

export const answered = (requests) => requests.filter(({ status }) => status === 200)

export function percentile(requests, share) {
  const times = requests.map(({ took }) => took).sort((a, b) => a - b)
  return times[Math.floor((times.length - 1) * share)]
}

/** The workers' time that went into requests which were answered within `[from, to)`, as a number of workers. */
export function workersUsed(requests, from, to) {
  const within = answered(requests).filter(({ at, took }) => at + took >= from && at + took < to)
  return within.reduce((sum, { compute }) => sum + compute, 0) / (to - from)
}
