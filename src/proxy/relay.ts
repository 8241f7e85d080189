import type { BodySource, CallListener, Fields } from '../client/call.js'
import { endToEnd } from '../client/hop-by-hop.js'
import { HeddleError } from '../protocol/errors.js'
import type { ResponseHead } from '../protocol/response-head.js'
import type { Downstream, DownstreamListener } from './downstream.js'
import {
  PLAIN_TEXT,
  requestLines,
  requestTrailers,
  responseFields,
  signingIn,
  splitUrl,
  wantsWebSocket,
} from './fields.js'
import { Forward, type Forwarded, type Route } from './forward.js'
import { REFUSED_TARGET } from './upstreams.js'

/** Interim responses travel without flow control, so those past this many are dropped. */
const MAX_INTERIM = 32

/** The client's request body, or its side of a tunnel. */
export class DownstreamSource implements BodySource {
  readonly ownsPieces = true
  touched = false
  wake: (() => void) | undefined
  readonly #downstream: Downstream

  constructor(downstream: Downstream) {
    this.#downstream = downstream
    downstream.keepBody = true
  }

  get trailers(): Fields {
    return requestTrailers(this.#downstream.trailers)
  }

  read(wake: () => void): Buffer | null | undefined {
    const piece = this.#downstream.read()
    this.wake = piece === undefined ? wake : undefined
    if (piece) this.touched = true
    return piece
  }

  close(): void {
    this.#downstream.keepBody = false
  }
}

/** Copies between a client and its upstream call, each way only as fast as the other end takes it. */
export class Relay implements CallListener, DownstreamListener {
  forward!: Forward
  /** The client has all it will get. */
  answered = false
  readonly #downstream: Downstream
  #source: DownstreamSource | undefined
  #streaming = false
  #interim = 0

  constructor(downstream: Downstream) {
    this.#downstream = downstream
  }

  /** Forwards the client's request. False if it has been refused instead. */
  start(route: Route): boolean {
    const downstream = this.#downstream
    const { method, fields, bodyLength: length } = downstream
    let { target } = downstream
    let host = downstream.field('host') ?? ''
    if (target[0] !== '/' && target !== '*') ({ host, target } = splitUrl(target))
    if (!route.upstreams.allows(target)) {
      downstream.respond(400, '', PLAIN_TEXT, Buffer.from(REFUSED_TARGET))
      return false
    }
    const lines = requestLines(fields, host, downstream.secure, downstream)
    const upgrade = length === 0 && wantsWebSocket(fields, downstream)
    const body = length === 0 ? null : this.#body(length)
    const signsIn = signingIn(fields, downstream)
    this.adopt(new Forward(route, { method, target, host, lines, body, length, upgrade, signsIn }, this))
    return true
  }

  /** Takes over both ends of a call that is under way. */
  adopt(forward: Forward): void {
    const downstream = this.#downstream
    this.forward = forward
    forward.listener = this
    downstream.listener = this
    if (downstream.abortReason) this.onAbort(downstream.abortReason)
  }

  onInterim(head: ResponseHead): void {
    // The server has its own say on 100 Continue.
    if (head.status === 100 || ++this.#interim > MAX_INTERIM) return
    try {
      this.#downstream.inform(head.status, endToEnd(head.fields))
    } catch (cause) {
      this.#refuse(cause)
    }
  }

  onHead(head: ResponseHead): void {
    const downstream = this.#downstream
    const { call } = this.forward
    call.startUpload()
    if (this.answered) return
    const fields = responseFields(head, call.length)
    try {
      if (call.complete && call.trailers.length === 0 && head.status !== 101) {
        downstream.respond(head.status, head.reason, fields, call.length === undefined ? null : call.readAll())
        this.answered = true
        return
      }
      downstream.start(head.status, head.reason, fields)
    } catch (cause) {
      this.#refuse(cause)
      return
    }
    this.#streaming = true
    if (head.status === 101) {
      this.#source = new DownstreamSource(downstream)
      call.tunnel(this.#source)
    }
    this.onData()
  }

  onData(): void {
    const downstream = this.#downstream
    const { call } = this.forward
    if (!this.#streaming || this.answered || downstream.backedUp) return
    try {
      let piece = call.read()
      while (piece && downstream.write(piece)) piece = call.read()
      if (piece !== null) return
      this.answered = true
      downstream.end(endToEnd(call.trailers))
    } catch (error) {
      this.#fail(error as Error)
    }
  }

  onClose(error: Error | undefined): void {
    this.#source?.close()
    // After the head, the error comes out of `read`, behind the bytes that did arrive.
    if (error && !this.#streaming) this.#fail(error)
  }

  onReadable(): void {
    this.#source?.wake?.()
  }

  onDrain(): void {
    this.onData()
  }

  onAbort(reason: Error): void {
    const { cancelled } = this.#downstream
    if (cancelled) this.#fail(reason)
    else this.forward.onClientAbort(reason, false)
  }

  /** A body that is all there goes out in one write with the head, and can be sent again. */
  #body(length: number): Forwarded['body'] {
    const downstream = this.#downstream
    if (downstream.readable !== length) {
      this.#source = new DownstreamSource(downstream)
      return this.#source
    }
    const pieces: Buffer[] = []
    while (downstream.readable > 0) pieces.push(downstream.read() as Buffer)
    return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)
  }

  #refuse(cause: unknown): void {
    const message = `The upstream's response cannot be passed on: ${(cause as Error).message}`
    this.#fail(new HeddleError('HEDDLE_MALFORMED_RESPONSE', message, { cause }))
  }

  #fail(error: Error): void {
    const downstream = this.#downstream
    if (!this.answered) {
      this.answered = true
      // A client that has left is nothing to log.
      if (downstream.abortReason) downstream.destroy()
      else downstream.fail(error)
    }
    this.forward.call.abort(error)
  }
}
