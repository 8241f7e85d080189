// The timeouts of a call. One coarse clock visits every open call; none has a timer of its own.

import { CANCEL } from '../channel/frames.js'
import { HeddleError } from '../protocol/errors.js'
import type { Call } from './call.js'
import type { Dispatcher } from './dispatcher.js'
import type { Lane } from './lane.js'

/** After its FIN a client may be gone, or may only have half-closed. This is how long it gets the benefit of the doubt. */
const HALF_CLOSED_QUEUED = 1000
const HALF_CLOSED_SILENT = 5000
/** In blocking mode: how long a worker has to let go of a call that is past its deadline. */
const OVERDUE_GRACE = 1000

export function checkDeadlines(call: Call, lane: Lane, dispatcher: Dispatcher): void {
  const { now } = dispatcher
  const { connection } = call
  if (connection !== undefined && connection.endedAt > 0 && !connection.holdsOutput(call)) {
    const since = Math.max(connection.endedAt, call.activeAt, call.receivedAt + call.queueWait)
    if (now - since >= (call.waiting ? HALF_CLOSED_QUEUED : HALF_CLOSED_SILENT)) {
      connection.destroy()
      return
    }
  }
  if (call.waiting) checkQueueTimeout(call, lane, dispatcher)
  else if (call.expiredAt === 0) checkHandlerTimeout(call, lane, dispatcher)
  else if (lane.blocking && now - call.expiredAt >= OVERDUE_GRACE) call.link?.owner.onOverdue()
}

function checkQueueTimeout(call: Call, lane: Lane, dispatcher: Dispatcher): void {
  const { queueTimeout } = lane.limits
  if (queueTimeout > 0 && dispatcher.now - call.receivedAt >= queueTimeout && lane.withdraw(call)) {
    dispatcher.reject(call, QUEUE_TIMEOUT)
  }
}

const QUEUE_TIMEOUT = new HeddleError('HEDDLE_QUEUE_TIMEOUT', 'No worker was free in time; try again shortly')
const HANDLER_TIMEOUT = new HeddleError('HEDDLE_HANDLER_TIMEOUT', 'The app did not answer within the handler timeout')

function checkHandlerTimeout(call: Call, lane: Lane, dispatcher: Dispatcher): void {
  const { handlerTimeout } = lane.limits
  if (handlerTimeout === 0 || call.response !== 'none') return
  // The clock stands still while the request body is arriving or awaited: the client sets that pace.
  const receiving = call.activeAt > call.clockedAt || call.connection?.awaitsBody(call) === true
  if (!receiving) call.handlerTime += dispatcher.now - call.clockedAt
  call.clockedAt = dispatcher.now
  if (call.handlerTime < handlerTimeout) return

  call.expiredAt = dispatcher.now
  dispatcher.events.handlerTimedOut(call)
  // In blocking mode a handler keeps its worker after the client has left, and this ends that too.
  if (call.stage === 'cancelled') call.sendError(CANCEL, HANDLER_TIMEOUT)
  else dispatcher.reject(call, HANDLER_TIMEOUT)
}
