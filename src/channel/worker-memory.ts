// The memory that one worker shares with the acceptor: its status and its two session buffers. Each worker gets a
// fresh block, so whatever a dying thread still writes reaches nobody.

import { performance } from 'node:perf_hooks'
import { Bell } from './bell.js'
import { ringBytes } from './frame-ring.js'
import type { Launch } from './questions.js'

const BELL_OFFSET = 0
const ORDERS_OFFSET = 64
const GAUGES_OFFSET = 128
const COUNTERS_OFFSET = 256
const COUNTERS = 64

export const SESSION_BUFFER_BYTES = 4 * 1024 * 1024
export const INBOX_OFFSET = COUNTERS_OFFSET + COUNTERS * 8
export const OUTBOX_OFFSET = INBOX_OFFSET + ringBytes(SESSION_BUFFER_BYTES)

// Orders, which the acceptor stores and then rings for.
export const STAND_BY = 0
export const SERVE_ASYNC = 1
export const SERVE_BLOCKING = 2
export const DRAIN = 3

// The kinds of call that it may take, as bits. The acceptor stores them, inverted so that fresh memory allows all.
export const TAKES_LIGHT = 1
export const TAKES_HEAVY = 2
export const TAKES_ALL = 3

// Gauges. The worker stores them and the acceptor reads them, without ordering: a stale value does no harm.
/** Node's id of the thread; 0 until the serve loop's task has begun. */
export const THREAD_ID = 0
/** Rises whenever the worker shows that it is not stuck. */
export const HEARTBEAT = 1
export const HEAP_USED = 2
/** Blocking mode: milliseconds owned by finished calls, and since when by the present one (0 for none). */
export const OWNED_TIME = 3
export const OWNED_SINCE = 4
/** Milliseconds that its last calls took on average, from the claim to the end of the response. */
export const CALL_COST = 5
/** When its latest call began; 0 between turns. */
export const CALL_START = 6
/** Counts the turns of its serve loop. */
export const TURNS = 7
/** Milliseconds that its event loop has been busy with no heavy call open. */
export const LIGHT_TIME = 8
/**
 * 1 while it is profiled; the acceptor stores this one. The profiler's signal cuts each sleep of the event loop short,
 * and libuv then counts only the last piece as idle time, so that an idle loop looks busy.
 */
export const PROFILED = 9
const GAUGES = 10

export class WorkerMemory {
  readonly buffer: SharedArrayBuffer
  readonly bell: Bell
  readonly gauges: Float64Array
  readonly counters: Float64Array
  private readonly orderWords: Int32Array

  constructor(buffer: SharedArrayBuffer = new SharedArrayBuffer(OUTBOX_OFFSET + ringBytes(SESSION_BUFFER_BYTES))) {
    this.buffer = buffer
    this.bell = new Bell(buffer, BELL_OFFSET)
    this.orderWords = new Int32Array(buffer, ORDERS_OFFSET, 2)
    this.gauges = new Float64Array(buffer, GAUGES_OFFSET, GAUGES)
    this.counters = new Float64Array(buffer, COUNTERS_OFFSET, COUNTERS)
  }

  get orders(): number {
    return Atomics.load(this.orderWords, 0)
  }

  get takes(): number {
    return Atomics.load(this.orderWords, 1) ^ TAKES_ALL
  }

  assign(takes: number): void {
    Atomics.store(this.orderWords, 1, takes ^ TAKES_ALL)
    this.bell.ring()
  }

  order(orders: number): void {
    Atomics.store(this.orderWords, 0, orders)
    this.bell.ring()
  }
}

/** The queues that a worker takes calls from. Its own holds sticky calls. */
export interface QueueMemories {
  light: SharedArrayBuffer
  heavy: SharedArrayBuffer
  own: SharedArrayBuffer | undefined
}

/** What all workers of a server are told. */
export interface WorkerSettings {
  acceptorBell: SharedArrayBuffer
  /** The memory of `SocketLoans`. */
  loans: SharedArrayBuffer
  requestIdPrefix: string
  /** Put `X-Request-Id` on every response, not only where the client sent one. */
  showRequestId: boolean
  secure: boolean
  trustProxy: string[]
  /** The patterns of `--routes`, which name spans. */
  routes: readonly string[]
  maxBufferedBody: number
  maxBufferedTotal: number
  bodyBudget: SharedArrayBuffer
  bodyTimeout: number
  nativeGlobals: boolean
  localAddress: string
  localPort: number
}

/** The one message that a worker ever gets: the argument of its piscina task. */
export interface WorkerTask extends WorkerSettings {
  workerId: number
  /** From 0 to workers - 1 within its pool. */
  instance: number
  app: string | { upstreams: string[] }
  preserveHost: boolean
  rewriteRedirects: boolean
  workerHeap: number
  mode: 'async' | 'blocking' | undefined
  memory: SharedArrayBuffer
  queues: QueueMemories
  /** Whether any route can be heavy. */
  watchesCosts: boolean
  sticky: readonly string[]
  /** The memory of an `AnswerSlot`. */
  answers: SharedArrayBuffer
  launch: Launch
  heartbeatInterval: number
  /** The acceptor's `clockOrigin()`. Times in shared memory are on its `performance.now()`. */
  clockOrigin: number
}

/** Where this thread's `performance.now()` has its zero on the monotonic clock that all threads share. */
export function clockOrigin(): number {
  // Being descheduled between the two readings can only raise the difference, so the least of a few is the truest.
  let origin = Number.POSITIVE_INFINITY
  for (let i = 0; i < 4; i++) {
    const now = performance.now()
    origin = Math.min(origin, Number(process.hrtime.bigint()) / 1e6 - now)
  }
  return origin
}
