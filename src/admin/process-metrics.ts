// The standard `process_*` series. prom-client's collectors are not used for them: they count CPU time from when they
// are loaded, list descriptors synchronously, and start an event-loop monitor that nothing can stop.

import { readdir, readFile } from 'node:fs/promises'
import { counter, type Family, gauge } from './family.js'
import { VERSION } from './version.js'

/** Empty where there is no /proc. */
async function descriptorMetrics(): Promise<Family[]> {
  try {
    const open = await readdir('/proc/self/fd')
    const limit = /^Max open files\s+(\d+)/m.exec(await readFile('/proc/self/limits', 'latin1'))
    return [
      // Listing them takes one.
      gauge('process_open_fds', 'Open file descriptors.', open.length - 1),
      gauge('process_max_fds', 'Limit on open file descriptors.', Number(limit?.[1] ?? Infinity)),
    ]
  } catch {
    return []
  }
}

let descriptors: Family[] = []

/** The app shares libuv's thread pool and can fill it. A scrape then goes with the last answer rather than wait. */
function refreshDescriptors(): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, 50)
    void descriptorMetrics().then((families) => {
      descriptors = families
      clearTimeout(timer)
      resolve()
    })
  })
}

export async function processMetrics(): Promise<Family[]> {
  await refreshDescriptors()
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
    ...descriptors,
  ]
}
