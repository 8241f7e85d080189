// What the acceptor is given, and what its connections share. All of it is used on the acceptor thread only.

import { randomBytes } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import type { HeadLimits } from '../protocol/limits.js'
import type { RequestLimits } from '../protocol/request-head.js'
import type { Call, Client } from '../scheduler/call.js'
import type { Clock } from '../scheduler/clock.js'
import { Scheduler } from '../scheduler/scheduler.js'
import type { QueueSettings, SchedulerEvents } from '../scheduler/settings.js'
import { HttpCall } from './http-call.js'

const MAX_FIELDS = 256
const MAX_TARGET = 16 * 1024
/** A head has to fit the shared queue, so even without a limit it ends here. */
const LARGEST_HEAD = 16 * 1024 * 1024
/** Trailers travel in one frame. */
const LARGEST_TRAILERS = 64 * 1024

const EVENT_LOOP: Clock = {
  now: () => performance.now(),
  afterEvent: (callback) => process.nextTick(callback),
  afterTurn: (callback) => void setImmediate(callback),
  after: (delay, callback) => void setTimeout(callback, delay).unref(),
}

/** Milliseconds and bytes; 0 turns a limit off. */
export interface ConnectionLimits {
  readonly maxHead: number
  readonly maxBody: number
  readonly headTimeout: number
  readonly bodyTimeout: number
  readonly keepAliveTimeout: number
}

export interface AcceptorEvents extends SchedulerEvents {
  callEnded(call: Call, now: number): void
  connectionFailed(error: unknown): void
}

export class Traffic {
  receivedBytes = 0
  sentBytes = 0
  requestStalls = 0
  responseStalls = 0
}

export class AcceptorContext {
  readonly limits: ConnectionLimits
  readonly headLimits: RequestLimits
  readonly trailerLimits: HeadLimits
  readonly events: AcceptorEvents
  readonly scheduler: Scheduler
  readonly traffic: Traffic = new Traffic()
  readonly requestIdPrefix: string = randomBytes(6).toString('hex')
  /** Responses ask the client to close. */
  closing = false
  /** Idle connections are closed, too. */
  draining = false
  private callCount = 0

  constructor(limits: ConnectionLimits, pools: readonly QueueSettings[], events: AcceptorEvents) {
    const off = limits.maxHead === 0
    const maxHead = off ? LARGEST_HEAD : limits.maxHead
    this.limits = limits
    this.headLimits = { maxHead, maxFields: off ? 0 : MAX_FIELDS, maxTarget: off ? 0 : MAX_TARGET }
    this.trailerLimits = { maxHead: Math.min(maxHead, LARGEST_TRAILERS), maxFields: MAX_FIELDS }
    this.events = events
    this.scheduler = new Scheduler(pools, maxHead, EVENT_LOOP, events)
  }

  newCall(client: Client): HttpCall {
    return new HttpCall(client, ++this.callCount, this.requestIdPrefix, this.scheduler.now)
  }
}
