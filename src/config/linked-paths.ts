// The system knows the working directory only by its real path, and Node knows a module only by that. After
// `cd current`, where `current` is a link that each deploy switches, a relative path would so name one release for ever.

import { realpathSync } from 'node:fs'
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path'
import type { Settings } from './settings.js'

/** Undefined if there is no such path. */
export function realPath(path: string): string | undefined {
  try {
    // Only the native one has no cache.
    return realpathSync.native(path)
  } catch {
    return undefined
  }
}

function withAncestors(path: string): string[] {
  return dirname(path) === path ? [path] : [path, ...withAncestors(dirname(path))]
}

/** The working directory as the user knows it: by the way to one of `files`, or else as the shell spelled it. */
export function workingDirectory(files: readonly unknown[]): string {
  const real = process.cwd()
  const spellings = [...files, process.env.PWD]
    .flatMap((path) => (typeof path === 'string' && isAbsolute(path) ? withAncestors(resolve(path)) : []))
    .filter((path) => path !== real)
  return spellings.find((path) => realPath(path) === real) ?? real
}

/** Spells the paths that a reload reads again through the links by which the user came to them. */
export function throughLinks(settings: Settings, configFile: string | undefined): Settings {
  const links = [settings.directory, ...(configFile === undefined ? [] : [dirname(configFile)])].flatMap(withAncestors)
  const respell = (path: string): string => {
    for (const link of links) {
      const real = realPath(link) ?? link
      const rest = relative(real, path)
      if (real !== link && !isAbsolute(rest) && rest.split(sep)[0] !== '..') return join(link, rest)
    }
    return path
  }
  const { tlsCert, tlsKey, pools } = settings
  return {
    ...settings,
    tlsCert: tlsCert && respell(tlsCert),
    tlsKey: tlsKey && respell(tlsKey),
    pools: pools.map((pool) => (typeof pool.app === 'string' ? { ...pool, app: respell(pool.app) } : pool)),
  }
}
