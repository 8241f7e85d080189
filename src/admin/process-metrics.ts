// The standard `process_*` series. prom-client's collectors are not used for them: they count CPU time from when they
// are loaded, and start an event-loop monitor that nothing can stop.

import { readdirSync, readFileSync, statSync } from 'node:fs'
import { counter, type Family, gauge } from './family.js'
import { VERSION } from './version.js'

/** Empty where there is no /proc. Synchronous, because the app shares libuv's thread pool and can fill it. */
function descriptorMetrics(): Family[] {
  try {
    // Since Linux 6.2 the folder's size is the count, which saves listing every connection. Listing takes one itself.
    const open = statSync('/proc/self/fd').size || readdirSync('/proc/self/fd').length - 1
    const limit = /^Max open files\s+(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))
    return [
      gauge('process_open_fds', 'Open file descriptors.', open),
      gauge('process_max_fds', 'Limit on open file descriptors.', Number(limit?.[1] ?? Infinity)),
    ]
  } catch {
    return []
  }
}

export function processMetrics(): Family[] {
  const { user, system } = process.cpuUsage()
  const [major, minor, patch] = process.versions.node.split('.')
  return [
    gauge('heddle_build_info', 'Always 1; the labels give the versions.', [
      [{ version: VERSION, node: process.version }, 1],
    ]),
    gauge('nodejs_version_info', 'Node.js version.', [[{ version: process.version, major, minor, patch }, 1]]),
    counter('process_cpu_seconds_total', 'CPU time of all threads.', (user + system) / 1e6),
    counter('process_cpu_user_seconds_total', 'CPU time of all threads in user mode.', user / 1e6),
    counter('process_cpu_system_seconds_total', 'CPU time of all threads in the kernel.', system / 1e6),
    gauge('process_resident_memory_bytes', 'Resident memory of the whole process.', process.memoryUsage.rss()),
    gauge('process_start_time_seconds', 'Start of the process, since 1970.', Math.round(performance.timeOrigin / 1000)),
    ...descriptorMetrics(),
  ]
}
