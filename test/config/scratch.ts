import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { scratch as scratchFolder } from '../support/server.js'

/** A scratch folder, as a function from a name in it to its path. */
export function scratch(files = {}) {
  const folder = realpathSync(scratchFolder(files))
  return (name = '') => join(folder, name)
}
