// The file that piscina loads. It does so with `require`, and Node 20 aborts the whole process when a thread is
// terminated in the middle of requiring an ES module. So this file is CommonJS, and imports the rest.

import type { WorkerTask } from '../src/channel/worker-memory.js' with { 'resolution-mode': 'import' }

/**
 * Node 20 opens all the files of an import at once. In these steps a worker needs about a dozen descriptors for it,
 * which is what `config/machine.ts` keeps free for a reload.
 */
const FIRST = ['./runtime/worker-call.js', './runtime/serve-loop.js', './fetch/globals.js']

export = async function task(argument: WorkerTask): Promise<never> {
  for (const part of FIRST) await import(part)
  const { run } = await import('./entry.js')
  return run(argument)
}
