import { readFileSync } from 'node:fs'
import { findSourceMap, SourceMap } from 'node:module'
import { isAbsolute } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Frame, Source } from '../../src/channel/inspector-hooks.js'

interface Found {
  map: SourceMap
  /** What its relative sources start from. */
  base: URL
  root: string
}

const MAP_COMMENT = '//# sourceMappingURL='
/** tsx wraps `const name = () => {}` in a call, which hides the name from the profiler. */
const ASSIGNMENT = /([\w$]+)\s*(?::[^=]*)?=\s*(?:async\s*)?(?:function\s*)?(?:<.*>)?\(?$/
const LOOK_BACK = 200

/** Keeps no map afterwards: a decoded one can be larger than the app. */
export function locate(frames: Frame[]): (Source | null)[] {
  const maps = new Map<string, Found | undefined>()
  const texts = new Map<string, string[]>()
  return frames.map(({ functionName, url, lineNumber, columnNumber }) => {
    try {
      if (!maps.has(url)) maps.set(url, undefined).set(url, mapOf(url))
      const found = maps.get(url)
      const entry = found?.map.findEntry(lineNumber, columnNumber)
      if (!found || !entry || !('originalSource' in entry) || !entry.originalSource) return null
      const source = new URL(found.root + entry.originalSource, found.base).href
      const place = { url: source, lineNumber: entry.originalLine, columnNumber: entry.originalColumn }
      if (functionName !== '') return place
      if (!texts.has(source)) texts.set(source, linesOf(source))
      const before = texts.get(source)?.[place.lineNumber]?.slice(0, place.columnNumber).slice(-LOOK_BACK)
      return { ...place, assignedTo: ASSIGNMENT.exec(before ?? '')?.[1] }
    } catch {
      // A map that is missing or broken leaves the position as it is.
      return null
    }
  })
}

function linesOf(url: string): string[] {
  try {
    return readFileSync(new URL(url), 'utf8').split('\n')
  } catch {
    return []
  }
}

function mapOf(script: string): Found | undefined {
  if (!script.startsWith('file:') && !isAbsolute(script)) return undefined
  const file = script.startsWith('file:') ? new URL(script) : pathToFileURL(script)
  // Node has the maps of TypeScript that was compiled on loading, and all others only under --enable-source-maps.
  const known = findSourceMap(script)
  if (known) return { map: known, base: file, root: '' }
  // The maps of packages mostly name sources that are not installed.
  if (file.pathname.includes('/node_modules/')) return undefined

  const code = readFileSync(file, 'utf8')
  const start = code.lastIndexOf(MAP_COMMENT)
  const link = start < 0 ? undefined : /^(\S+)\s*(\/\/.*\s*)*$/.exec(code.slice(start + MAP_COMMENT.length))?.[1]
  if (link === undefined) return undefined
  const inline = link.startsWith('data:')
  const base = inline ? file : new URL(link, file)
  const payload = JSON.parse(
    String(inline ? Buffer.from(link.slice(link.indexOf(',') + 1), 'base64') : readFileSync(base)),
  )
  return { map: new SourceMap(payload), base, root: payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '' }
}
