// How long to wait for threads that have been told to end. One that is inside a native call may never do so, but a
// clock cannot tell it from one that is merely waiting for a core: ending takes tens of milliseconds of CPU time, and
// on a crowded or throttled machine that is many seconds.

import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

const LOOK_INTERVAL = 100
/** Looks at which no thread was on its way out. Counting them, not time, leaves out a suspension of the process. */
const VAIN_LOOKS = 20
const MOST_LOOKS = 300
/** A thread that has computed for this many clock ticks, of 10 ms each, is not just ending. */
const MOST_TICKS = 100

/** The CPU time of each other thread that wants a core or waits for the disk. Empty where the system does not tell. */
function activeThreads(): Map<string, number> {
  const active = new Map<string, number>()
  for (const id of orElse(() => readdirSync('/proc/self/task'), [])) {
    const stat = orElse(() => readFileSync(`/proc/self/task/${id}/stat`, 'latin1'), '')
    // After the name, which may hold anything, come the state, and as the 12th and 13th the user and system time.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    if (Number(id) === process.pid || (fields[0] !== 'R' && fields[0] !== 'D')) continue
    active.set(id, Number(fields[11]) + Number(fields[12]))
  }
  return active
}

function orElse<T>(read: () => T, fallback: T): T {
  try {
    return read()
  } catch {
    return fallback
  }
}

/** True once `ended` resolves; false when the threads that it waits for are stuck. */
export async function threadsEnd(ended: Promise<unknown>): Promise<boolean> {
  const over = new AbortController()
  const done = ended.then(() => true)
  const firstTicks = new Map<string, number>()
  const isEnding = ([id, ticks]: [string, number]): boolean => {
    const first = firstTicks.get(id) ?? ticks
    firstTicks.set(id, first)
    return ticks - first < MOST_TICKS
  }
  try {
    for (let looks = 0, vain = 0; looks < MOST_LOOKS && vain < VAIN_LOOKS; looks++) {
      if (await Promise.race([done, sleep(LOOK_INTERVAL, false, { signal: over.signal })])) return true
      if ([...activeThreads()].filter(isEnding).length === 0) vain++
    }
    return false
  } finally {
    over.abort()
  }
}
