import { type FSWatcher, readdirSync, statSync, watch } from 'node:fs'
import { join } from 'node:path'

/** Not JSON: apps write their data to it, and would reload themselves without end. */
const CODE_FILE = /\.(?:[cm]?[jt]s|[jt]sx)$/
/** Editors and builds write in bursts. */
const SETTLE = 100

/**
 * Calls `onChange` when code under `roots` changes, and gives the function that stops watching. It watches folder by
 * folder, because a recursive watch would take in all of `node_modules`.
 */
export function watchCode(roots: readonly string[], onChange: () => void, onError: (error: Error) => void): () => void {
  const watchers = new Map<string, FSWatcher>()
  let timer: NodeJS.Timeout | undefined

  const changed = (folder: string, name: string): void => {
    if (isSkipped(name)) return
    const path = join(folder, name)
    // A folder that was deleted and made again needs a new watcher.
    watchers.get(path)?.close()
    watchers.delete(path)
    const hasCode = isFolder(path) ? add(path) : CODE_FILE.test(name)
    if (!hasCode) return
    clearTimeout(timer)
    timer = setTimeout(onChange, SETTLE)
  }

  /** Says whether there is code in it. */
  const add = (folder: string): boolean => {
    try {
      watchers.get(folder)?.close()
      watchers.set(folder, watch(folder, (_event, name) => name !== null && changed(folder, name)).on('error', onError))
      return readdirSync(folder, { withFileTypes: true })
        .filter((entry) => !isSkipped(entry.name))
        .map((entry) => (entry.isDirectory() ? add(join(folder, entry.name)) : CODE_FILE.test(entry.name)))
        .includes(true)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') onError(error as Error)
      return false
    }
  }

  for (const root of roots) add(root)
  return () => {
    clearTimeout(timer)
    for (const watcher of watchers.values()) watcher.close()
  }
}

function isSkipped(name: string): boolean {
  return name === 'node_modules' || name.startsWith('.')
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory()
  } catch {
    return false
  }
}
