/** Every error that Heddle raises itself. Programs match on `code`, which is stable; the message may change. */
export class HeddleError extends Error {
  readonly code: `HEDDLE_${string}`

  constructor(code: `HEDDLE_${string}`, message: string, options?: ErrorOptions) {
    super(message, options)
    this.name = new.target.name
    this.code = code
  }
}

const STATUS_BY_CODE: ReadonlyMap<unknown, number> = new Map([
  ['HEDDLE_BAD_MESSAGE', 400],
  ['HEDDLE_BODY_TRUNCATED', 400],
  ['HEDDLE_AMBIGUOUS_PATH', 400],
  ['HEDDLE_NO_POOL', 404],
  ['HEDDLE_HEAD_TIMEOUT', 408],
  ['HEDDLE_BODY_TIMEOUT', 408],
  ['HEDDLE_BODY_TOO_LARGE', 413],
  ['HEDDLE_TARGET_TOO_LONG', 414],
  ['HEDDLE_UNKNOWN_EXPECTATION', 417],
  ['HEDDLE_HEAD_TOO_LARGE', 431],
  ['HEDDLE_NOT_IMPLEMENTED', 501],
  ['HEDDLE_CONNECT_FAILED', 502],
  ['HEDDLE_TLS_FAILED', 502],
  ['HEDDLE_CONNECTION_CLOSED', 502],
  ['HEDDLE_MALFORMED_RESPONSE', 502],
  ['HEDDLE_RESPONSE_TRUNCATED', 502],
  ['HEDDLE_TOO_MANY_CONNECTIONS', 503],
  ['HEDDLE_BODY_BUDGET', 503],
  ['HEDDLE_QUEUE_FULL', 503],
  ['HEDDLE_QUEUE_TIMEOUT', 503],
  ['HEDDLE_HANDLER_TIMEOUT', 504],
  ['HEDDLE_WORKER_STUCK', 504],
  ['HEDDLE_CONNECT_TIMEOUT', 504],
  ['HEDDLE_RESPONSE_HEAD_TIMEOUT', 504],
  ['HEDDLE_RESPONSE_BODY_TIMEOUT', 504],
  ['HEDDLE_UNSUPPORTED_VERSION', 505],
])

/** The one place where an error code becomes a status. Whatever is not listed is the server's fault. */
export function statusOf(code: unknown): number {
  return STATUS_BY_CODE.get(code) ?? 500
}
