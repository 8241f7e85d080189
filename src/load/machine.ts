import os from 'node:os'
import { formatBytes } from './format.js'
import type { Machine } from './saved-run.js'

export function thisMachine(): Machine {
  return {
    cpu: os.cpus()[0]?.model.trim() ?? 'unknown CPU',
    cores: os.availableParallelism(),
    memory: os.totalmem(),
    platform: `${os.type()} ${os.arch()}`,
    node: process.versions.node,
  }
}

export function describeMachine({ cpu, cores, memory, platform, node }: Machine): string {
  return `${cpu}, ${cores} ${cores === 1 ? 'core' : 'cores'}, ${formatBytes(memory)}, ${platform}, Node ${node}`
}
