// The client's side of a proxied call: the part of the workers' `Call` that the proxy uses, and which documents it.

import type { Fields } from '../client/call.js'

/** Who sent a request. */
export interface Peer {
  readonly fields: Fields
  field(name: string): string | undefined
  readonly httpMinor: number
  readonly peerAddress: string
  readonly peerPort: number
  readonly peerTrusted: boolean
  readonly secure: boolean
  readonly requestId: string
  readonly wantsUpgrade: boolean
}

export interface DownstreamListener {
  onReadable(): void
  onDrain(): void
  onAbort(reason: Error): void
}

export interface Downstream extends Peer {
  readonly method: string
  readonly target: string
  listener: DownstreamListener | undefined
  readonly abortReason: Error | undefined
  readonly cancelled: boolean

  readonly bodyLength: number
  read(): Buffer | null | undefined
  readonly readable: number
  readonly trailers: Fields
  keepBody: boolean

  respond(status: number, reason: string, fields: Fields, body: Uint8Array | null): void
  start(status: number, reason: string, fields: Fields): void
  write(piece: Uint8Array): boolean
  readonly backedUp: boolean
  end(trailers?: Fields): void
  inform(status: number, fields: Fields): void
  fail(error: unknown): void
  destroy(): void
}
