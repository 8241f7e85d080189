// The work behind the routes of the `rejection` scenario, the same for every server.

import { setTimeout as sleep } from 'node:timers/promises'
import { GREETING } from '../../dist/src/load/servers/work.js'

export function hold() {
  return sleep(1000, GREETING)
}

/** Answers, and leaves a promise behind that nothing awaits. */
export function leaveRejection() {
  Promise.reject(new Error('nobody awaits this'))
  return GREETING
}
