import { headersFrom, type ServletBody } from '../../message/index.js'
import { decodeText } from '../../message/source.js'
import { copyBytes } from '../../protocol/copy.js'
import { IdentityInputStream } from '../../protocol/input-streams.js'
import { asBuffer } from '../../protocol/scan.js'
import { SessionInputBuffer } from '../../protocol/session-input-buffer.js'
import type { CallListener } from '../call.js'
import { type Prepared, sourceOf } from '../request.js'
import { abandoned } from '../response.js'
import { abortCall } from '../signal.js'
import type { SyncCall, SyncTransport } from './sync-call.js'

/** The response of `callSync`. Reads of its body block the thread. Read it to its end, or close it. */
export interface SyncResponse {
  readonly status: number
  readonly statusText: string
  readonly ok: boolean
  readonly url: string
  readonly headers: Headers
  readonly body: ServletBody
  /** Short for `body.bytes()`, and likewise `text` and `json`. */
  bytes(): Uint8Array
  text(): string
  json(): unknown
}

/** Waits on a call, and remembers how it ended. */
class Waiter implements CallListener {
  readonly call: SyncCall
  error: Error | undefined
  readonly #request: Prepared

  constructor(transport: SyncTransport, request: Prepared) {
    this.#request = request
    this.call = transport.start(request, this)
  }

  wait(): void {
    const { signal } = this.#request
    if (signal?.aborted) abortCall(this.call, signal.reason)
    else this.call.wait()
  }

  /** A server may finish its response before the request is out, which moves only while this thread waits. */
  finishUpload(): void {
    if (!this.call.complete || this.call.closed) return
    while (!this.call.closed) this.wait()
    if (this.error) throw this.error
  }

  onHead(): void {}

  onData(): void {}

  onClose(error: Error | undefined): void {
    this.error = error
    sourceOf(this.#request)?.close?.(error)
  }
}

/** The response body, as a source whose reads block the thread. */
class CallSource {
  readonly #waiter: Waiter
  #piece: Buffer | null | undefined
  #position = 0

  constructor(waiter: Waiter) {
    this.#waiter = waiter
  }

  read(target: Uint8Array, offset: number, length: number): number {
    const piece = this.#currentPiece()
    if (piece === null) return -1
    const count = Math.min(length, piece.length - this.#position)
    copyBytes(piece, this.#position, this.#position + count, asBuffer(target), offset)
    this.#position += count
    return count
  }

  available(): number {
    const { call } = this.#waiter
    call.poll()
    return (this.#piece ? this.#piece.length - this.#position : 0) + call.readable
  }

  close(): void {
    this.#waiter.call.discard()
    this.#piece = null
  }

  #currentPiece(): Buffer | null {
    const waiter = this.#waiter
    while (this.#piece === undefined || this.#piece?.length === this.#position) {
      this.#piece = waiter.call.read()
      this.#position = 0
      if (this.#piece === undefined) waiter.wait()
    }
    if (this.#piece === null) waiter.finishUpload()
    return this.#piece
  }
}

class SyncBody extends IdentityInputStream implements ServletBody {
  readonly #source: CallSource

  constructor(source: CallSource) {
    const input = new SessionInputBuffer({ bufferSize: 0 })
    input.bind(source)
    super(input)
    this.#source = source
  }

  override close(): void {
    this.#source.close()
    super.close()
  }

  bytes(): Uint8Array {
    const pieces: Buffer[] = []
    const chunk = Buffer.allocUnsafe(4096)
    for (let n = this.read(chunk); n !== -1; n = this.read(chunk)) pieces.push(Buffer.from(chunk.subarray(0, n)))
    return Buffer.concat(pieces)
  }

  text(): string {
    return decodeText(this.bytes())
  }

  json(): unknown {
    return JSON.parse(this.text())
  }
}

export function callSync(transport: SyncTransport, request: Prepared): SyncResponse {
  const waiter = new Waiter(transport, request)
  const { call } = waiter
  while (call.head === undefined) {
    if (call.closed) throw waiter.error
    waiter.wait()
  }
  waiter.finishUpload()
  const source = new CallSource(waiter)
  if (!call.closed) abandoned.register(source, call)
  const body = new SyncBody(source)
  const { status, reason, fields } = call.head
  return {
    status,
    statusText: reason,
    ok: status < 300,
    url: request.url,
    headers: headersFrom(fields),
    body,
    bytes: () => body.bytes(),
    text: () => body.text(),
    json: () => body.json(),
  }
}
