// The part of autocannon 9.0.0 that Heddle uses: its client, which it does not publish. That is why package.json names
// an exact version.
declare module 'autocannon/lib/httpClient.js' {
  import type { Socket } from 'node:net'

  /** http-parser-js. Slot 2 is called at the end of a head (1 means no body follows), 3 for body bytes, 4 at the end. */
  export interface Parser {
    2: (head: { statusCode: number }) => number
    3: () => void
    4: () => void
    body_bytes: number | null
    shouldKeepAlive(): boolean
    initialize(type: 'RESPONSE'): void
    finish(): void
  }

  export interface Address {
    protocol: string
    hostname: string
    port: number
  }

  export default class Client {
    /** Calls `setupClient`, and then connects. */
    constructor(options: Address & { setupClient(client: Client): void })
    conn: Socket | undefined
    parser: Parser
    /** Made after `setupClient`. Each request reschedules it. */
    timeoutTicker: { reschedule(): void; clear(): void }
    destroy(): void
    getRequestBuffer(): Uint8Array
    _connect(): void
    _destroyConnection(): void
    _doRequest(): void
  }
}
