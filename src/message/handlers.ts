// The shapes of app that Heddle defines, as their authors see them.

/** What Heddle knows of a call beyond its request. */
export interface CallContext {
  /** The client's IP address, as far as trusted proxies vouch for it. Empty on a Unix socket. */
  readonly clientAddress: string
  readonly workerId: number
  /** The id under which the call appears in the logs. */
  readonly requestId: string
  /** Lets `work` go on after the response: a shutdown or reload waits for it. A rejection is logged. */
  readonly waitUntil: (work: Promise<unknown>) => void
}

/** The second argument of a Fetch handler. */
export type FetchContext = CallContext

/**
 * @example
 * export default { fetch: (request) => Response.json({ url: request.url }) } satisfies FetchHandler
 */
export interface FetchHandler {
  fetch(request: Request, context: FetchContext): Response | Promise<Response>
}

/** A request body whose reads block the thread. They throw if the body fails or the call is cancelled. */
export interface ServletBody {
  /** The next byte, or -1 at the end. */
  read(): number
  /** Waits for at least one byte and copies what has arrived. Gives the count, or -1 at the end. */
  read(target: Uint8Array, offset?: number, length?: number): number
  /** The next line of UTF-8 without its CRLF or LF, or null at the end. */
  readLine(): string | null
  /** Drops up to `count` bytes and tells how many there were. */
  skip(count: number): number
  /** How many bytes can be read without blocking. */
  available(): number
  /** Drops the rest. Reading then throws. */
  close(): void
  /** All that is left, up to `maxBufferedBody`. */
  bytes(): Uint8Array
  text(): string
  json(): unknown
}

export interface ServletRequest extends CallContext {
  readonly method: string
  /** An absolute URL. */
  readonly url: string
  readonly headers: Headers
  readonly body: ServletBody
  /** Fires when the client has gone or the call has timed out. Looking at it is enough to bring it up to date. */
  readonly signal: AbortSignal
}

/** The head leaves at the first `write` or `flush`, and cannot change afterwards. */
export interface ServletResponse {
  status: number
  setHeader(name: string, value: string | number | readonly string[]): void
  appendHeader(name: string, value: string | number | readonly string[]): void
  /** Sends `piece` at once, and blocks while the client is behind. Throws once the call is cancelled. */
  write(piece: string | Uint8Array): void
  /** Sends the head now. */
  flush(): void
}

/**
 * Plain sequential code that owns its worker until it returns, which ends the response.
 *
 * @example
 * export default { service: (request, response) => response.write(request.body.text()) } satisfies Servlet
 */
export interface Servlet {
  service(request: ServletRequest, response: ServletResponse): unknown
}
