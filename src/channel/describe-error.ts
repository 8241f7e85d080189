import { inspect } from 'node:util'

/** Log fields for whatever was thrown. Never throws, though the value is the app's. */
export function describeError(error: unknown): { error: string; stack?: string } {
  try {
    const { message, stack } = Object(error) as Partial<Error>
    if (typeof message !== 'string') return { error: typeof error === 'string' ? error : inspect(error) }
    // Beyond the stack, this shows the causes and the error's own properties.
    return { error: message, stack: error instanceof Error ? inspect(error, { depth: 1 }) : stack && String(stack) }
  } catch {
    return { error: 'a value that cannot be printed' }
  }
}

/** A request target for a log line. A query often holds secrets. */
export function withoutQuery(target: string): string {
  const query = target.indexOf('?')
  return query < 0 ? target : target.slice(0, query)
}
