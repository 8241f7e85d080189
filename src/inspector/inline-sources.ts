// tsx leaves the TypeScript out of its source maps unless Node itself runs with --inspect, and Chrome cannot read it
// from disk. So it is added on the way to the debugger.

import { readFileSync } from 'node:fs'
import type { Debugger, InspectorNotification } from 'node:inspector'

const INLINE_MAP = /^data:application\/json[^,]*;base64,/

/** Takes and gives a `Debugger.scriptParsed` event. */
export function withSources(message: string): string {
  try {
    const event = JSON.parse(message) as InspectorNotification<Debugger.ScriptParsedEventDataType>
    const { url, sourceMapURL = '' } = event.params
    const prefix = INLINE_MAP.exec(sourceMapURL)?.[0]
    if (prefix === undefined) return message
    const map = JSON.parse(Buffer.from(sourceMapURL.slice(prefix.length), 'base64').toString())
    if (map.sourceRoot || map.sourcesContent?.some(Boolean)) return message
    map.sourcesContent = map.sources.map((source: string) => readFileSync(new URL(source, url), 'utf8'))
    event.params.sourceMapURL = prefix + Buffer.from(JSON.stringify(map)).toString('base64')
    return JSON.stringify(event)
  } catch {
    // The debugger shows the compiled script.
    return message
  }
}
