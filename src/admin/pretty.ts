import { isColorSupported, prettyFactory } from 'pino-pretty'

/** Control characters, and the marks that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu

function visible(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** A stack keeps its line breaks: it is printed indented, so none of its lines can pass for a log line. */
function defuse(key: string, value: unknown): unknown {
  if (typeof value === 'string') return key === 'stack' ? value.split('\n').map(visible).join('\n') : visible(value)
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [visible(name), inner]))
}

/** Makes the function that turns one JSON log line into text for a terminal. */
export function createPrettifier(colorize: boolean = isColorSupported): (line: string) => string {
  const pretty = prettyFactory({ colorize, singleLine: true, ignore: 'pid,hostname', translateTime: 'SYS:HH:MM:ss.l' })
  return (line) => pretty(JSON.parse(line, defuse))
}
