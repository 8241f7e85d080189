import Module from 'node:module'
import threads from 'node:worker_threads'

const PINO_TOOLS = /[\\/]pino[\\/]lib[\\/]tools\.js$/

/**
 * pino flushes a buffered destination at 'exit' only if it was loaded on the main thread. It asks once, in one file,
 * and for nothing else, so that file is told yes.
 */
export function flushPinoAtExit(): void {
  const modules = Module.prototype as Module & { load(filename: string): unknown }
  const { load } = modules
  modules.load = function (filename) {
    if (!PINO_TOOLS.test(filename)) return load.call(this, filename)
    const { require } = this
    this.require = ((id: string) =>
      /^(?:node:)?worker_threads$/.test(id)
        ? { ...threads, isMainThread: true }
        : require.call(this, id)) as typeof require
    return load.call(this, filename)
  }
}
