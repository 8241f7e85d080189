// The file that piscina loads. It does so with `require`, and Node 20 aborts the whole process when a thread is
// terminated in the middle of requiring an ES module. So this file is CommonJS, and imports the rest.

import type { WorkerTask } from '../src/channel/worker-memory.js' with { 'resolution-mode': 'import' }

export = async function task(argument: WorkerTask): Promise<never> {
  const { run } = await import('./entry.js')
  return run(argument)
}
