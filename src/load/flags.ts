import { duration, integer, type Kind } from '../config/kinds.js'
import { show, usageError } from '../config/usage.js'
import type { HeddleError } from '../protocol/errors.js'

/** The flags that `bench` and `compare` share, as commander gives them. */
export interface StepFlags {
  connections?: string
  duration: string
  warmup: string
  timeout: string
  json?: string
  html?: string
}

/** In milliseconds. */
export interface Timing {
  duration: number
  warmup: number
  timeout: number
}

export function badFlag(flag: string, expected: string, text: string): HeddleError {
  return usageError(`${flag} must be ${expected}, not ${show(text)}.`)
}

function read(flag: string, kind: Kind<string, number>, text: string): number {
  const value = kind.read(text, '.')
  if (value === undefined) throw badFlag(flag, kind.expected, text)
  return value
}

export function readCount(flag: string, text: string, max: number): number {
  return read(flag, integer('count', 1, max), text)
}

export const NUMBER = /^\d+(\.\d+)?$/

/** A bare number is seconds, as it is for wrk and autocannon. */
function readSpan(flag: string, text: string): number {
  return read(flag, duration, NUMBER.test(text) ? `${text}s` : text)
}

/** A bare number is milliseconds, and fractions of one count. */
export function readLatency(flag: string, text: string): number {
  return NUMBER.test(text.replace(/ms$/i, '')) ? Number.parseFloat(text) : read(flag, duration, text)
}

export function readTiming(flags: StepFlags): Timing {
  const timing = {
    duration: readSpan('--duration', flags.duration),
    warmup: readSpan('--warmup', flags.warmup),
    timeout: readSpan('--timeout', flags.timeout),
  }
  for (const name of ['duration', 'timeout'] as const) {
    if (timing[name] === 0) throw badFlag(`--${name}`, 'above 0', flags[name])
  }
  return timing
}

/** Ascending, and each once. One address has no ports for more connections than this allows. */
export function readConnections(text: string | undefined): number[] | null {
  if (text === undefined) return null
  const steps = text.split(',').map((step) => readCount('Each step of --connections', step, 65_535))
  return [...new Set(steps)].sort((a, b) => a - b)
}
