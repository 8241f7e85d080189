import { channel } from 'node:diagnostics_channel'
import type { Call, CallListener, Outgoing } from './call.js'

/** What is published before each call. A subscriber may put others in place of the two. */
export interface StartingCall {
  request: Outgoing
  listener: CallListener
}

// A channel, because the app may import another copy of this package than the one that runs its worker.
const startingCalls = channel('heddle:upstream:start')

/** Starts a call on `transport`, once whoever traces calls has had its say. */
export function startCall<Started extends Call>(
  transport: { start(request: Outgoing, listener: CallListener): Started },
  request: Outgoing,
  listener: CallListener,
): Started {
  if (!startingCalls.hasSubscribers) return transport.start(request, listener)
  const starting: StartingCall = { request, listener }
  startingCalls.publish(starting)
  return transport.start(starting.request, starting.listener)
}
