import { accessSync, constants, realpathSync } from 'node:fs'
import { isAbsolute, sep } from 'node:path'
import type { Host } from './host.js'

/**
 * Makes `process.chdir` work, by way of the acceptor's thread. Another worker may have moved the process already, so
 * while the app loads, `process.cwd()` and relative moves start from where `node` would have started.
 * Gives the function to call once it has loaded. Only a program may move after that.
 */
export function allowChdir(host: Host): (program: boolean) => void {
  const { cwd, chdir } = process
  let own = host.launch.directory
  let state: 'loading' | 'program' | 'app' = 'loading'

  process.cwd = () => (state === 'loading' ? own : cwd.call(process))
  process.chdir = (directory) => {
    if (state === 'app' || typeof directory !== 'string') return chdir.call(process, directory)
    const path = enterable(isAbsolute(directory) ? directory : `${own}${sep}${directory}`, own, directory)
    host.ask('directory', { path, final: state === 'program' })
    own = path
  }
  return (program) => {
    host.ask('directory', { path: own, final: true })
    state = program ? 'program' : 'app'
  }
}

/** Gives the real path, or throws as Node's own `chdir` does. */
function enterable(path: string, from: string, asGiven: string): string {
  try {
    accessSync(`${path}${sep}`, constants.X_OK)
    return realpathSync.native(path)
  } catch (error) {
    const { code, errno, message } = error as NodeJS.ErrnoException
    const text = `${message.split(',')[0]}, chdir '${from}' -> '${asGiven}'`
    throw Object.assign(new Error(text), { code, errno, syscall: 'chdir', path: from, dest: asGiven })
  }
}
