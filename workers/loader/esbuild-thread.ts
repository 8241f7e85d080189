// Compiles for a worker that blocks until the reply is there.
import { workerData } from 'node:worker_threads'
import { type CompilerLink, loadEsbuild, type Reply, stoppingWhenIdle } from './esbuild.js'

const { port, done } = workerData as CompilerLink
const transform = stoppingWhenIdle(loadEsbuild())

port.on('message', async ([source, options]: [string, object]) => {
  const reply: Reply = await transform(source, options).then(
    (result) => ({ result }),
    ({ message }: Error) => ({ message }),
  )
  port.postMessage(reply)
  Atomics.store(done, 0, 1)
  Atomics.notify(done, 0)
})
