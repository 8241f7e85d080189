// CPU time and memory of a server, read from outside so that no server runs code for the benchmark's sake.

import { readFileSync } from 'node:fs'
import { sum } from '../../dist/src/load/statistics.js'

/** USER_HZ is 100 on every architecture that Node runs on. */
const MILLISECONDS_PER_TICK = 10

/** The process and its descendants. */
function family(pid) {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean)
  return [pid, ...children.flatMap(family)]
}

function cpuIn(statFile) {
  // The name in the second field may hold spaces and brackets. utime and stime are fields 14 and 15.
  const stat = readFileSync(statFile, 'utf8')
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
  return (Number(fields[11]) + Number(fields[12])) * MILLISECONDS_PER_TICK
}

/** Milliseconds of user and system time: of all threads and child processes, and of the main thread alone. */
export function cpuTime(pid) {
  return {
    all: sum(family(pid).map((each) => cpuIn(`/proc/${each}/stat`))),
    mainThread: cpuIn(`/proc/${pid}/task/${pid}/stat`),
  }
}

/** Bytes, summed over child processes. `anonymous` leaves out pages of files, such as node's, which they share. */
export function memory(pid) {
  const statuses = family(pid).map((each) => readFileSync(`/proc/${each}/status`, 'utf8'))
  const field = (name) => 1024 * sum(statuses.map((text) => Number(text.match(`${name}:\\s+(\\d+)`)[1])))
  return { resident: field('VmRSS'), peak: field('VmHWM'), anonymous: field('RssAnon') }
}

/** Returns a function that gives the share of the machine's time, from now on, that the hypervisor gave to others. */
export function watchSteal() {
  // user, nice, system, idle, iowait, irq, softirq, steal
  const read = () => readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number)
  const before = read()
  return () => {
    const ticks = read().map((count, i) => count - before[i])
    return ticks[7] / (sum(ticks) || 1)
  }
}

/** Returns a function that gives how far the peak has risen above the size of this moment. */
export function watchGrowth(pid) {
  const { resident } = memory(pid)
  return () => memory(pid).peak - resident
}
