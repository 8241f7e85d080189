import { closeSync } from 'node:fs'
import { isatty } from 'node:tty'
import type { Worker } from 'node:worker_threads'
import { threadsEnd } from '../server/patience.js'

/** Taken early, since it is replaced for the handlers of preloads. */
const exitProcess = process.exit.bind(process)
const terminals = [0, 1, 2].filter((fd) => isatty(fd))
const threads = new Set<Worker>()

/** From now on, `exit` waits for each new thread. */
export function trackThreads(): void {
  process.on('worker', (thread) => {
    threads.add(thread)
    thread.once('exit', () => threads.delete(thread))
  })
}

/** `process.exit` joins every thread, so it would hang on one that is inside a native call. This does not. */
export async function exit(code: number): Promise<never> {
  const ended = Promise.all([...threads].map((thread) => thread.terminate()))
  if (!(await threadsEnd(ended))) return killSelf()
  process.on('exit', releaseClosedTerminals)
  return exitProcess(code)
}

/** At exit Node restores the mode of its terminals, and some versions abort if one has been closed meanwhile. */
function releaseClosedTerminals(): void {
  for (const fd of terminals) if (!isatty(fd)) closeSync(fd)
}

export function killSelf(): never {
  process.stderr.write('heddle: A worker is stuck in native code and cannot be stopped, so the process kills itself.\n')
  process.kill(process.pid, 'SIGKILL')
  // The first process of a container is immune to its own signals.
  return process.abort()
}
