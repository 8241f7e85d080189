import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

/**
 * The paths of the modules that this thread has loaded, and the names of Node's own.
 *
 * Node lists only CommonJS files, and a hook for ES modules would slow every import. But a debugger is told of each
 * script as it attaches, and may leave again at once.
 */
export function loadedFiles(): string[] {
  const require = createRequire(import.meta.url)
  const files = new Set(Object.keys(require.cache))
  try {
    const session = new (require('node:inspector') as typeof import('node:inspector')).Session()
    session.connect()
    try {
      session.on('Debugger.scriptParsed', ({ params: { url } }) => {
        if (url.startsWith('file:///')) files.add(fileURLToPath(url))
        else if (url.startsWith('node:')) files.add(url)
      })
      session.post('Debugger.enable')
    } finally {
      session.disconnect()
    }
  } catch {
    // Node may be built, or be started, without the inspector.
  }
  return [...files]
}
