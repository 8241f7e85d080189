// esbuild keeps a child process for as long as its thread lives. Node reaps a child only from the thread that started
// it, so each worker that ended would leave a defunct process. Here the few files of an ordinary reload get a process
// each, which is waited for. Only a larger batch starts the service, which is stopped as soon as the batch is over.

import type { ChildProcess } from 'node:child_process'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import Module, { createRequire } from 'node:module'
import { clearTimeout, setTimeout } from 'node:timers'
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'

/** Finds the esbuild that tsx finds. */
const require = createRequire(createRequire(import.meta.url).resolve('tsx'))

/** A process for each file is several times slower than the service, which tells only in a batch. */
const FEW_FILES = 6
const BATCH_OVER = 100

type Transform<Result> = (source: string, options: object) => Result

export interface Esbuild {
  transform: Transform<Promise<unknown>>
  transformSync: Transform<unknown>
  stop(): unknown
}

/** What the compiler thread is started with. It posts each reply to `port`, and then stores 1 in `done`. */
export interface CompilerLink {
  port: MessagePort
  done: Int32Array
}

export type Reply = { result: unknown } | { message: string }

/** Call this before tsx is loaded in this thread. */
export function replaceEsbuild(): void {
  const esbuild = loadEsbuild()
  const viaService = stoppingWhenIdle(esbuild)
  let viaThread: Transform<unknown> | undefined
  let files = 0
  const exports: Esbuild = {
    ...esbuild,
    transform: async (...args) => (++files > FEW_FILES ? viaService(...args) : esbuild.transformSync(...args)),
    transformSync(...args) {
      if (++files > FEW_FILES) viaThread ??= startCompilerThread()
      return (viaThread ?? esbuild.transformSync)(...args)
    },
  }
  const filename = require.resolve('esbuild')
  require.cache[filename] = Object.assign(new Module(filename), { filename, exports, loaded: true })
}

/** One whose `transformSync` starts a process for each file, and no thread. */
export function loadEsbuild(): Esbuild {
  const { ESBUILD_WORKER_THREADS: before } = process.env
  process.env.ESBUILD_WORKER_THREADS = '0'
  const esbuild = require('esbuild') as Esbuild
  if (before === undefined) delete process.env.ESBUILD_WORKER_THREADS
  else process.env.ESBUILD_WORKER_THREADS = before
  return esbuild
}

export function stoppingWhenIdle(esbuild: Esbuild): Transform<Promise<unknown>> {
  let pending = 0
  let timer: NodeJS.Timeout | undefined
  let service: ChildProcess | undefined
  const noteService = (message: unknown): void => {
    service = (message as { process: ChildProcess }).process
  }
  const stop = async (): Promise<void> => {
    const running = service?.pid !== undefined && service.exitCode === null && service.signalCode === null
    esbuild.stop()
    if (running && service) {
      service.ref()
      await once(service, 'exit')
    }
  }
  return async (source, options) => {
    pending++
    clearTimeout(timer)
    subscribe('child_process', noteService)
    const transformed = esbuild.transform(source, options)
    unsubscribe('child_process', noteService)
    try {
      return await transformed
    } catch (error) {
      // The worker is about to end, so the service has to be gone before the error is known.
      if (pending === 1) await stop()
      throw error
    } finally {
      if (--pending === 0) timer = setTimeout(stop, BATCH_OVER).unref()
    }
  }
}

/** The service answers asynchronously, so a caller that cannot yield needs a thread in between. */
function startCompilerThread(): Transform<unknown> {
  const { port1, port2 } = new MessageChannel()
  const done = new Int32Array(new SharedArrayBuffer(4))
  new Worker(new URL('./esbuild-thread.js', import.meta.url), {
    workerData: { port: port2, done } satisfies CompilerLink,
    transferList: [port2],
    // Not the app's preloads.
    execArgv: [],
    env: { ...process.env, NODE_OPTIONS: '' },
  }).unref()
  return (source, options) => {
    Atomics.store(done, 0, 0)
    port1.postMessage([source, options])
    while (Atomics.load(done, 0) === 0) Atomics.wait(done, 0, 0)
    const reply = receiveMessageOnPort(port1)?.message as Reply
    if ('message' in reply) throw new Error(reply.message)
    return reply.result
  }
}
