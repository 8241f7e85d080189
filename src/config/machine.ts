// The defaults that depend on the machine or container.

import { readFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { posix } from 'node:path'

/** Empty where the system has no such file. */
function readText(...path: string[]): string {
  try {
    return readFileSync(posix.join(...path), 'utf8')
  } catch {
    return ''
  }
}

/** The cores' worth of time that this process's cgroup, or any above it, allows. Infinity if none sets a quota. */
export function cpuQuota(root = '/'): number {
  let cores = Number.POSITIVE_INFINITY
  for (const [, controllers, group] of readText(root, 'proc/self/cgroup').matchAll(/^\d+:([^:]*):(\/.*)$/gm)) {
    const isV2 = controllers === ''
    if (!isV2 && !controllers.split(',').includes('cpu')) continue
    // A container often has its own group mounted as the root, under whatever name; the walk up ends there.
    for (let level = group; ; level = posix.dirname(level)) {
      const directory = posix.join(root, 'sys/fs/cgroup', isV2 ? '' : 'cpu', level)
      const [quota, period] = isV2
        ? readText(directory, 'cpu.max').split(' ')
        : [readText(directory, 'cpu.cfs_quota_us'), readText(directory, 'cpu.cfs_period_us')]
      const allowed = Number(quota) / Number(period)
      if (allowed > 0) cores = Math.min(cores, allowed)
      if (level === '/') break
    }
  }
  return cores
}

/** How many cores this process may run on, whatever its quota. 0 where the system does not tell. */
function allowedCores(root: string): number {
  const list = /^Cpus_allowed_list:(.*)$/m.exec(readText(root, 'proc/self/status'))?.[1] ?? ''
  const ranges = [...list.matchAll(/(\d+)(?:-(\d+))?/g)]
  return ranges.reduce((sum, [, first, last = first]) => sum + Number(last) - Number(first) + 1, 0)
}

/** A quota is rounded up. `availableParallelism` rounds it down in newer libuv, so it serves only without one. */
export function usableCores(root = '/', reported = availableParallelism(), online = cpus().length): number {
  const quota = Math.ceil(cpuQuota(root))
  if (quota === Number.POSITIVE_INFINITY) return reported
  // The list may name cores that could be plugged in, but are not.
  return Math.min(quota, Math.max(reported, Math.min(allowedCores(root), online)))
}

/** How many descriptors this process may have open; Infinity where there is no limit, as on Windows. */
export function descriptorLimit(): number {
  const soft = /^Max open files\s+(\S+)/m.exec(readText('/proc/self/limits'))?.[1] ?? reportedLimit()
  return Number(soft) || Number.POSITIVE_INFINITY
}

function reportedLimit(): unknown {
  const report = process.report.getReport() as { userLimits?: { open_files?: { soft?: unknown } } }
  return report.userLimits?.open_files?.soft
}

/** About 25 of its own, 32 connections that linger to read their 503, and a few on the admin port. */
const PROCESS_DESCRIPTORS = 64
/**
 * A worker's event loop holds four or five, and a reload runs two workers for each. The new one has about a dozen more
 * open while it loads, because Node reads a module's imports all at once.
 */
const WORKER_DESCRIPTORS = 24
const APP_SHARE = 0.1

/** The connections that fit in `limit` beside the process, its workers and the app's own files and sockets. */
export function connectionsWithin(limit: number, workers: number): number {
  if (limit >= 2 ** 31) return 0
  const left = limit * (1 - APP_SHARE) - PROCESS_DESCRIPTORS - workers * WORKER_DESCRIPTORS
  return Math.ceil(Math.max(left, limit / 4))
}
