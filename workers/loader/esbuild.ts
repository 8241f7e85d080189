// esbuild keeps a child process for as long as its thread lives. Node reaps a child only from the thread that started
// it, so each worker that ended would leave a defunct process. Here it starts one for each file, and waits for it.

import { createRequire } from 'node:module'

interface Esbuild {
  transform(...args: unknown[]): Promise<unknown>
  transformSync(...args: unknown[]): unknown
}

/** Call this before tsx is loaded in this thread. */
export function compileWithoutService(): void {
  const require = createRequire(createRequire(import.meta.url).resolve('tsx'))
  const { ESBUILD_WORKER_THREADS: before } = process.env
  process.env.ESBUILD_WORKER_THREADS = '0'
  const esbuild = require('esbuild') as Esbuild
  if (before === undefined) delete process.env.ESBUILD_WORKER_THREADS
  else process.env.ESBUILD_WORKER_THREADS = before

  const loaded = require.cache[require.resolve('esbuild')] as NodeJS.Module
  loaded.exports = { ...esbuild, transform: async (...args: unknown[]) => esbuild.transformSync(...args) }
}
