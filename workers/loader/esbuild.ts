// esbuild keeps a child process for as long as its thread lives. Node reaps a child only from the thread that started
// it, so each worker that ended would leave a defunct process. Here it starts one for each file, and waits for it.

import Module, { createRequire } from 'node:module'

/** Finds the esbuild that tsx finds. */
const require = createRequire(createRequire(import.meta.url).resolve('tsx'))

interface Esbuild {
  transform(...args: unknown[]): Promise<unknown>
  transformSync(...args: unknown[]): unknown
}

/** Call this before tsx is loaded in this thread. It is enough where tsx compiles synchronously. */
export function compileWithoutService(): Esbuild {
  const { ESBUILD_WORKER_THREADS: before } = process.env
  process.env.ESBUILD_WORKER_THREADS = '0'
  const esbuild = require('esbuild') as Esbuild
  if (before === undefined) delete process.env.ESBUILD_WORKER_THREADS
  else process.env.ESBUILD_WORKER_THREADS = before
  return esbuild
}

/** For the thread of Node's module hooks, where tsx compiles asynchronously, and which runs none of the app. */
export function compileSynchronously(): void {
  const esbuild = compileWithoutService()
  const filename = require.resolve('esbuild')
  const exports: Esbuild = { ...esbuild, transform: async (...args) => esbuild.transformSync(...args) }
  require.cache[filename] = Object.assign(new Module(filename), { filename, exports, loaded: true })
}
