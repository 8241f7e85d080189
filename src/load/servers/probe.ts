// Preloaded into each server that `compare` starts. It answers the parent's questions about CPU time and memory,
// which works alike on every platform, and it ends the server if the parent is killed.

import { isMainThread } from 'node:worker_threads'

export interface Usage {
  /** Milliseconds: the time of the reading, and the CPU time of all threads so far. */
  at: number
  cpu: number
  /** The largest resident size since the reading before. */
  peakMemory: number
}

if (isMainThread && process.send) {
  // Sampled, since on Linux `maxRSS` starts at the size of the parent.
  let peakMemory = 0
  const sample = (): void => {
    peakMemory = Math.max(peakMemory, process.memoryUsage.rss())
  }
  setInterval(sample, 50).unref()
  process.on('message', () => {
    sample()
    const { user, system } = process.cpuUsage()
    process.send?.({ usage: { at: performance.now(), cpu: (user + system) / 1000, peakMemory } satisfies Usage })
    peakMemory = 0
  })
  process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'))
  process.channel?.unref()
}
