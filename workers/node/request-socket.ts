import { channel } from 'node:diagnostics_channel'
import type { Call } from '../runtime/app.js'
import { CallSocket, connectionReset } from './call-socket.js'
import { detachSignal, type Request, type Response, type WriteCallback } from './internals.js'
import { type ResponseSocket, ResponseWriter, writerOf } from './response-writer.js'
import type { Site } from './site.js'

/**
 * A client that sends FIN may have left, or may be waiting for its answer. An app that listens for 'close' hears
 * of it after this many milliseconds without output; any other has as long as the acceptor allows.
 */
const HALF_CLOSE_GRACE = 500

// Tracing libraries subscribe to these.
const requestStart = channel('http.server.request.start')
const responseFinish = channel('http.server.response.finish')

/** The socket of an ordinary call. It does for the request and the response what Node's connection code does. */
export class RequestSocket extends CallSocket implements ResponseSocket {
  /** Node emits no 'finish' on the response of a socket that has this. */
  _hadError = false

  readonly #request: Request
  readonly #response: Response
  readonly #writer: ResponseWriter
  #finishEmitted = false
  /** The response has ended, and the app is not waiting for the rest of the request's body. */
  #discarding = false
  #graceTimer: NodeJS.Timeout | undefined

  constructor(call: Call, site: Site) {
    super(call, site.server, site.context)
    const request = site.createRequest(this)
    this.#request = request
    this.#response = site.createResponse(request)
    this.#writer = new ResponseWriter(this, this.#response, site.uniqueHeaders)
    this.#response.on('finish', onFinish)
    // Most bodies are empty or arrive with the head.
    if (call.readable === call.bodyLength) {
      if (call.bodyLength > 0) request.push(call.read())
      this.bytesRead = call.bodyLength
      this.inputEnded = true
      request.complete = true
      request.push(null)
    }
  }

  get bodyRead(): boolean {
    return this.inputEnded
  }

  serve(): void {
    const { call, server } = this
    call.listener = this
    if (server.timeout > 0) this.setTimeout(server.timeout)
    if (call.abortReason) this.onAbort()
    if (this.destroyed) return
    if (requestStart.hasSubscribers) requestStart.publish(this.#traced())
    try {
      const asks = server.listenerCount('checkContinue') > 0 && call.httpMinor > 0 && call.field('expect')
      server.emit(asks ? 'checkContinue' : 'request', this.#request, this.#response)
    } catch (error) {
      this.fail(error)
    }
  }

  #traced(): object {
    return { request: this.#request, response: this.#response, socket: this, server: this.server }
  }

  /** How an IncomingMessage asks for more of its body. */
  override resume(): this {
    this.wantsInput = true
    this.onReadable()
    return this
  }

  override write(piece: unknown, encoding?: unknown, callback?: unknown): boolean {
    this.#writer.passHeld()
    return super.write(piece, encoding, callback)
  }

  override end(piece?: unknown, encoding?: unknown, callback?: unknown): this {
    this.#writer.passHeld()
    return super.end(piece, encoding, callback)
  }

  /** The socket itself yields no bytes. */
  override _read(): void {}

  onReadable(): void {
    if (!this.#discarding && !this.#request.destroyed && !this.raw?.started) this.pump(this.#request)
  }

  protected override onInputEnd(): void {
    const { trailers } = this.call
    this.#request.complete = true
    this.#request._addHeaderLines(trailers, trailers.length)
  }

  protected onInputError(error: unknown): void {
    if (this.call.cancelled) this.destroy()
    else this.fail(error)
  }

  override fail(error: unknown): void {
    this.#deliverIfComplete()
    super.fail(error)
  }

  /** What the app has completed reaches the client, as it would on a real socket. */
  #deliverIfComplete(): void {
    if (!this.call.cancelled && this.#response.writableEnded && this.writableLength === 0) this.#writer.end()
  }

  onAbort(): void {
    if (this.call.cancelled) this.destroy()
    else this.#graceTimer ??= setTimeout(() => this.#onGraceOver(), HALF_CLOSE_GRACE).unref()
  }

  #onGraceOver(): void {
    if (this.#response.writableEnded) return
    const watched = [this, this.#request, this.#response].some((each) => each.listenerCount('close') > 0)
    if (!this.call.backedUp && (watched || this.#request.listenerCount('aborted') > 0)) this.destroy()
    else this.#graceTimer?.refresh()
  }

  protected override onActivity(): void {
    super.onActivity()
    this.#graceTimer?.refresh()
  }

  protected override onIdle(): void {
    const onRequest = !this.#request.complete && this.#request.emit('timeout', this)
    const onResponse = this._httpMessage?.emit('timeout', this)
    const onServer = this.server.emit('timeout', this)
    if (!onRequest && !onResponse && !onServer) this.destroy()
    super.onIdle()
  }

  protected override onRawWrite(): void {
    if (this.raw?.complete) process.nextTick(() => this.destroy())
  }

  beforeOutputEnd(): void {
    if (this.inputEnded) return
    const request = this.#request
    const awaited = ['data', 'readable', 'end'].some((event) => request.listenerCount(event) > 0)
    this.#discarding = !awaited || request.readableFlowing === null || request.destroyed
    this.call.keepBody = !this.#discarding
  }

  afterOutputEnd(): void {
    if (this.#finishEmitted) this.#settle()
  }

  /** The response's first 'finish' listener. */
  onFinish(): void {
    if (this.#finishEmitted) return
    this.#finishEmitted = true
    if (responseFinish.hasSubscribers) responseFinish.publish(this.#traced())
    detachSignal(this.#request)
    this._httpMessage = null
    this.#response.socket = null
    process.nextTick(closeResponse, this.#response)
    if (this.#writer.ended) this.#settle()
  }

  /** The response is complete. What is left is the rest of the request. */
  #settle(): void {
    const request = this.#request
    if (!this.inputEnded && this.call.keepBody) {
      request.once('close', () => this.#retire())
      return
    }
    if (!this.inputEnded) {
      this.inputEnded = true
      // The rest is discarded. A reader that gave up midway must not take what it has for the whole.
      if (request._consuming) request.destroy()
      else {
        request.complete = true
        request.push(null)
      }
    }
    if (!request._consuming) request._dump()
    this.#retire()
  }

  /** Like a kept-alive socket it stays open, unless someone waits for its end in order to forget it. */
  #retire(): void {
    if (this.timeout) this.setTimeout(0)
    if (!this.inputEnded || this.listenerCount('close') > 0) setImmediate(() => this.destroy())
  }

  /** The app has ended the socket itself. */
  override _final(callback: WriteCallback): void {
    this.once('finish', () => this.destroy())
    callback()
  }

  override _destroy(error: Error | null, callback: WriteCallback): void {
    const { call, raw } = this
    clearTimeout(this.#graceTimer)
    this.#graceTimer = undefined

    if (raw?.started) raw.end()
    else this.#deliverIfComplete()
    const answered = (this.#writer.ended || raw?.started) && !call.cancelled
    this._hadError = !answered
    if (!answered || (call.keepBody && !this.inputEnded)) call.destroy()

    process.nextTick(() => {
      if (!this.#finishEmitted || !this.inputEnded) this.#request.destroy(connectionReset('aborted'))
      closeResponse(this.#response)
    })
    super._destroy(error, callback)
  }
}

function onFinish(this: Response): void {
  ;(writerOf(this)?.socket as RequestSocket | undefined)?.onFinish()
}

function closeResponse(response: Response): void {
  if (response._closed) return
  response.destroyed = true
  response._closed = true
  response.emit('close')
}
