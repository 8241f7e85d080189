// The part of autocannon 9.0.0 that Heddle uses. `Client` lists members that autocannon does not publish,
// which is why package.json names an exact version.
declare module 'autocannon' {
  import type { EventEmitter } from 'node:events'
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

  export interface Client extends EventEmitter {
    conn: Socket | undefined
    parser: Parser
    timeout: number
    destroy(): void
    _connect(): void
    _destroyConnection(): void
    _doRequest(): void
  }

  export interface Options {
    url: string
    method: string
    headers: Record<string, string>
    connections: number
    duration: number
    sampleInt: number
    skipAggregateResult: boolean
    setupClient(client: Client): void
  }

  export default function autocannon(options: Options): PromiseLike<unknown>
}
