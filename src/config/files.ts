import { accessSync, constants, readdirSync, readFileSync, statSync } from 'node:fs'
import { basename, dirname, join, parse } from 'node:path'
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

/** The file that `node path` would run, as in `node dist/main` or `node .`; `path` itself if there is none. */
export function entryFile(path: string): string {
  const candidates = (stem: string): string[] => [stem, `${stem}.js`]
  const main = mainOf(path)
  const viaMain = main === undefined ? [] : [...candidates(join(path, main)), join(path, main, 'index.js')]
  return [...candidates(path), ...viaMain, join(path, 'index.js')].find(isFile) ?? path
}

function mainOf(directory: string): string | undefined {
  try {
    const { main } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8')) as { main?: unknown }
    return typeof main === 'string' ? main : undefined
  } catch {
    return undefined
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile()
  } catch {
    return false
  }
}

function similarFile(path: string): string | undefined {
  try {
    const names = readdirSync(dirname(path)).filter((name) => name !== basename(path))
    return names.find((name) => parse(name).name === parse(path).name) ?? nearest(basename(path), names)
  } catch {
    return undefined
  }
}
