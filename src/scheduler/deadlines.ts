// The timeouts of a call. One coarse clock visits every open call; none has a timer of its own.

import { CANCEL } from '../channel/frames.js'
import { HeddleError } from '../protocol/errors.js'
import type { Call, Client } from './call.js'
import type { PoolQueue, QueueHost } from './pool-queue.js'

/** After its FIN a client may be gone, or may only have half-closed. This is how long it gets the benefit of the doubt. */
const HALF_CLOSED_QUEUED = 1000
const HALF_CLOSED_SILENT = 5000
/** In blocking mode: how long a worker has to let go of a call that is past its deadline. */
const OVERDUE_GRACE = 1000
/** In blocking mode: how long other clients wait for a worker that only waits for its turn on a connection. */
const HELD_BEHIND = 500

export function checkDeadlines(call: Call, pool: PoolQueue, host: QueueHost): void {
  const { now } = host
  const { client } = call
  if (call.link?.paused) {
    call.clockedAt = call.activeAt = now
    return
  }
  if (client !== undefined && client.endedAt > 0 && !client.holdsOutput(call)) {
    const since = Math.max(client.endedAt, call.activeAt, call.receivedAt + call.queueWait)
    if (now - since >= (call.waiting ? HALF_CLOSED_QUEUED : HALF_CLOSED_SILENT)) {
      // The client's own cancellation comes only with its close, and a worker could be first.
      pool.withdraw(call)
      client.destroy()
      return
    }
  }
  if (pool.blocking && call.response === 'streaming' && client?.isBehind(call)) checkHeldWorker(call, client, host)
  else if (call.waiting) checkQueueTimeout(call, pool, host)
  else if (call.expiredAt === 0) checkHandlerTimeout(call, pool, host)
  else if (pool.blocking && now - call.expiredAt >= OVERDUE_GRACE) call.link?.owner.onOverdue()
}

/** Otherwise one connection could keep every worker for as long as its first response lasts. */
function checkHeldWorker(call: Call, client: Client, host: QueueHost): void {
  const ofPool = host.calls.list().filter(({ pool }) => pool === call.pool)
  const isKeptWaiting = (other: Call): boolean => other.waiting && host.now - other.receivedAt >= HELD_BEHIND
  if (!ofPool.some((other) => other.client !== client && isKeptWaiting(other))) return
  // All at once, or each would take the worker that the one before it gives up.
  for (const other of ofPool) {
    if (other.client === client && other.response !== 'complete' && client.isBehind(other)) host.reject(other, HELD_UP)
  }
}

function checkQueueTimeout(call: Call, pool: PoolQueue, host: QueueHost): void {
  const { queueTimeout } = pool.settings
  if (queueTimeout > 0 && host.now - Math.max(call.receivedAt, pool.pausedAt) >= queueTimeout && pool.withdraw(call)) {
    pool.noteDeparture(call)
    host.reject(call, QUEUE_TIMEOUT)
  }
}

const QUEUE_TIMEOUT = new HeddleError('HEDDLE_QUEUE_TIMEOUT', 'No worker was free in time; try again shortly')
const HELD_UP = new HeddleError(
  'HEDDLE_QUEUE_TIMEOUT',
  'This request waited behind another on its connection while others needed its worker; try again',
)
const HANDLER_TIMEOUT = new HeddleError('HEDDLE_HANDLER_TIMEOUT', 'The app did not answer within the handler timeout')

function checkHandlerTimeout(call: Call, pool: PoolQueue, host: QueueHost): void {
  const { handlerTimeout } = pool.settings
  if (handlerTimeout === 0 || call.response !== 'none') return
  // The clock stands still while the request body is arriving or awaited: the client sets that pace.
  const receiving = call.activeAt > call.clockedAt || call.client?.awaitsBody(call) === true
  if (!receiving) call.handlerTime += host.now - call.clockedAt
  call.clockedAt = host.now
  // An answer that its worker has begun to write beats its deadline.
  if (call.handlerTime < handlerTimeout || !host.lender.recall(call)) return

  call.expiredAt = host.now
  host.events.handlerTimedOut(call)
  // In blocking mode a handler keeps its worker after the client has left, and this ends that too.
  if (call.stage === 'cancelled') call.sendError(CANCEL, HANDLER_TIMEOUT)
  else host.reject(call, HANDLER_TIMEOUT)
}
