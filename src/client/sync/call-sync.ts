import { BlockingBody, type BlockingSource, headersFrom, type ServletBody } from '../../message/index.js'
import type { CallListener } from '../call.js'
import { type Prepared, sourceOf } from '../request.js'
import { abandoned } from '../response.js'
import { abortCall } from '../signal.js'
import { startCall } from '../start-call.js'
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
    this.call = startCall(transport, request, this)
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

function bodySource(waiter: Waiter): BlockingSource {
  const { call } = waiter
  return {
    length: call.length ?? 0,
    read(): Buffer | null {
      let piece = call.read()
      for (; piece === undefined; piece = call.read()) waiter.wait()
      if (call.readable === 0) waiter.finishUpload()
      return piece
    },
    available(): number {
      call.poll()
      return call.readable
    },
    close: () => call.discard(),
  }
}

export function callSync(transport: SyncTransport, request: Prepared): SyncResponse {
  const waiter = new Waiter(transport, request)
  const { call } = waiter
  while (call.head === undefined) {
    if (call.closed) throw waiter.error
    waiter.wait()
  }
  call.startUpload()
  waiter.finishUpload()
  const source = bodySource(waiter)
  if (!call.closed) abandoned.register(source, call)
  const body = new BlockingBody(source)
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
