import { accessSync, constants, readdirSync, statSync } from 'node:fs'
import { basename, dirname, parse } from 'node:path'
import { nearest, usageError } from './usage.js'

/** Throws a usage error that starts with `what` unless `path` can be read as a file. */
export function requireFile(what: string, path: string): void {
  let isDirectory: boolean
  try {
    accessSync(path, constants.R_OK)
    isDirectory = statSync(path).isDirectory()
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException
    if (code === 'ENOENT' || code === 'ENOTDIR') {
      const guess = similarFile(path)
      throw usageError(`${what} ${path} does not exist. ${guess ? `Did you mean ${guess}?` : 'Check the path.'}`)
    }
    throw usageError(`${what} ${path} cannot be read (${code}). Check the path and its permissions.`, { cause })
  }
  if (isDirectory) throw usageError(`${what} ${path} is a directory. Name the file itself.`)
}

function similarFile(path: string): string | undefined {
  try {
    const names = readdirSync(dirname(path)).filter((name) => name !== basename(path))
    return names.find((name) => parse(name).name === parse(path).name) ?? nearest(basename(path), names)
  } catch {
    return undefined
  }
}
