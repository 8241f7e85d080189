import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Evidence, LIBRARIES } from './libraries.js'
import { loadedFiles } from './loaded-files.js'

const HEDDLE = join(import.meta.dirname, '../../')
const IN_PACKAGE = /^.*[\\/]node_modules[\\/]|^(?=node:)/

/** One line for each library of the loaded app that will go wrong in a pool of several workers. */
export function stateWarnings(appPath: string, sticky: readonly string[]): string[] {
  const all = loadedFiles().filter((file) => !file.startsWith(HEDDLE))
  const ofLibraries = all
    .filter((file) => IN_PACKAGE.test(file))
    .map((file) => file.replace(IN_PACKAGE, '').replaceAll('\\', '/'))
  let texts: string[] | undefined
  const app: Evidence = {
    loads: (pattern) => ofLibraries.some((file) => pattern.test(file)),
    says(pattern) {
      texts ??= [appPath, ...all.filter((file) => file !== appPath && !IN_PACKAGE.test(file))].map(textOf)
      return texts.some((text) => pattern.test(text))
    },
    sticks: (...keys) => sticky.some((entry) => keys.some((key) => entry.toLowerCase().startsWith(key))),
  }
  return LIBRARIES.filter(({ name, file }) => app.loads(file ?? new RegExp(`^${name}/`)))
    .filter((library) => !library.remedied(app))
    .map(
      ({ name, harm, remedy }) => `${name} with several workers: ${harm}. To fix it, ${remedy}. See docs/migrating.md.`,
    )
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'latin1')
  } catch {
    return ''
  }
}
