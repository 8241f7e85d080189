import { isatty } from 'node:tty'
import { type Logger, pino } from 'pino'
import type { Settings } from '../config/settings.js'
import { standardSinks } from './log-sink.js'

export interface Logs {
  readonly log: Logger
  /** Passes on one write of an app to its stdout (1) or stderr (2), whatever the level. `bytes` may be reused after. */
  raw(stream: 1 | 2, bytes: Buffer): void
  /** Resolves when all is written, or after two seconds. */
  flush(): Promise<void>
  /** Writes lost because stdout or stderr was closed, full or too slow. */
  readonly dropped: number
}

/** Logs to stdout: JSON lines, or text on a terminal. `write` takes the place of both descriptors. */
export async function createLogger(
  level: Settings['logLevel'],
  write?: (stream: 1 | 2, text: string) => void,
): Promise<Logs> {
  if (write) {
    return {
      log: pino({ level }, { write: (line) => write(1, line) }),
      raw: (stream, bytes) => write(stream, bytes.toString()),
      flush: () => Promise.resolve(),
      dropped: 0,
    }
  }

  const sinks = standardSinks()
  const distinct = [...new Set([sinks[1], sinks[2]])]
  const format = isatty(1) ? (await import('./pretty.js')).createPrettifier() : (line: string) => line
  const log = pino({ level }, { write: (line) => sinks[1].writeLine(format(line)) })
  for (const sink of distinct) {
    const stream = sink === sinks[1] ? 'stdout' : 'stderr'
    sink.onRecovered = (dropped) => log.warn({ stream, dropped }, 'log output was dropped: its reader fell behind')
  }
  return {
    log,
    raw: (stream, bytes) => sinks[stream].writeBytes(bytes),
    async flush() {
      await Promise.all(distinct.map((sink) => sink.flush()))
    },
    get dropped() {
      return distinct.reduce((sum, sink) => sum + sink.dropped, 0)
    },
  }
}
