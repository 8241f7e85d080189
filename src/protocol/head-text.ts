// The lines that every response head starts with.

import { REASONS } from './reasons.js'

/** An empty `reason` stands for the usual one. The caller has checked both. */
export function statusLine(status: number, reason: string): string {
  return `HTTP/1.1 ${status} ${reason || (REASONS[status] ?? '')}\r\n`
}

// Taken now, so that an app's fake timers cannot stop the clock.
const { now } = Date
let dateText = ''
let dateSecond = 0

/** The `Date` line. It is the same string throughout a second. */
export function dateField(): string {
  const second = Math.floor(now() / 1000)
  if (second !== dateSecond) {
    dateSecond = second
    dateText = `date: ${new Date(second * 1000).toUTCString()}\r\n`
  }
  return dateText
}
