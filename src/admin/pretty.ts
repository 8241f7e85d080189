import { isColorSupported, prettyFactory } from 'pino-pretty'
import { visible, visibleLines } from './visible.js'

/** A stack keeps its line breaks: it is printed indented, so none of its lines can pass for a log line. */
function defuse(key: string, value: unknown): unknown {
  if (typeof value === 'string') return key === 'stack' ? visibleLines(value) : visible(value)
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [visible(name), inner]))
}

/** Makes the function that turns one JSON log line into text for a terminal. */
export function createPrettifier(colorize: boolean = isColorSupported): (line: string) => string {
  const pretty = prettyFactory({ colorize, singleLine: true, ignore: 'pid,hostname', translateTime: 'SYS:HH:MM:ss.l' })
  return (line) => pretty(JSON.parse(line, defuse))
}
