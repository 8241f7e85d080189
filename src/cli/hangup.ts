// SIGHUP means two things: an operator asks for a reload, or the terminal has been closed. Only in the second case do
// the standard descriptors stop being terminals. Under `nohup` they never were, and after `disown` no signal comes.

import { isatty } from 'node:tty'

/** Some terminals signal first and close afterwards. A signal and a close that are this near belong together. */
const TOGETHER = 2000
const LOOK_INTERVAL = 250

/** Calls `reload` for each SIGHUP that an operator may have sent. Resolves when the terminal has hung up. */
export function listenForHangup(reload: () => void): Promise<void> {
  // Other systems' `nohup` leaves the input on the terminal.
  const terminals = (process.platform === 'linux' ? [0, 1, 2] : [1, 2]).filter((fd) => isatty(fd))
  let signalledAt = Number.NEGATIVE_INFINITY
  let closedAt = Number.POSITIVE_INFINITY
  return new Promise((resolve) => {
    const hasHungUp = (): boolean => {
      if (!terminals.every((fd) => isatty(fd))) closedAt = Math.min(closedAt, performance.now())
      if (Math.abs(closedAt - signalledAt) > TOGETHER) return false
      resolve()
      return true
    }
    if (terminals.length > 0) setInterval(hasHungUp, LOOK_INTERVAL).unref()
    process.on('SIGHUP', () => {
      signalledAt = performance.now()
      if (!hasHungUp()) reload()
    })
  })
}
