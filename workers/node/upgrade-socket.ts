import type { HeddleError } from '../../src/protocol/errors.js'
import type { Call } from '../runtime/app.js'
import { CallSocket } from './call-socket.js'
import type { WriteCallback } from './internals.js'
import type { Site } from './site.js'

/** The socket of the 'upgrade' event. The app writes its answer as raw HTTP; after a 101, bytes pass both ways. */
export class UpgradeSocket extends CallSocket {
  readonly #site: Site

  constructor(call: Call, site: Site) {
    super(call, site.server, site.context)
    this.#site = site
  }

  /** False if the server does not take upgrades, or not this one. */
  offer(): boolean {
    const { server } = this.#site
    if (server.listenerCount('upgrade') === 0) return false
    const request = this.#site.createRequest(this)
    if (server.shouldUpgradeCallback && !server.shouldUpgradeCallback(request)) return false

    request.upgrade = true
    request.complete = true
    request.push(null)
    this.call.listener = this
    try {
      server.emit('upgrade', request, this, Buffer.alloc(0))
    } catch (error) {
      this.fail(error)
    }
    return true
  }

  override _read(): void {
    this.wantsInput = true
    this.onReadable()
  }

  onReadable(): void {
    if (this.raw?.switched) this.pump(this)
  }

  protected onInputError(error: unknown): void {
    if ((error as HeddleError).code !== 'HEDDLE_BODY_DISCARDED') {
      this.destroy()
      return
    }
    // The end of the output closes the connection, and so ends the input.
    this.inputEnded = true
    process.nextTick(() => this.push(null))
  }

  protected override onRawWrite(): void {
    // A refusal has nothing more to read, and apps leave the closing to the client.
    if (this.raw?.complete) process.nextTick(() => this.destroySoon())
    // Not from inside `write`: the app attaches its listeners after it has written the 101.
    else if (this.wantsInput && this.raw?.switched && this.bytesRead === 0) process.nextTick(() => this.onReadable())
  }

  onAbort(): void {
    // A half-close arrives as the end of the input.
    if (this.call.cancelled) this.destroy()
  }

  override _final(callback: WriteCallback): void {
    if (!this.raw?.started) {
      this.destroy()
      return
    }
    this.raw.end()
    this.whenDrained(callback)
    if (!this.raw.switched) this.once('finish', () => this.destroy())
  }

  override _destroy(error: Error | null, callback: WriteCallback): void {
    const { raw } = this
    // `write(refusal)` and then `destroy()` is the usual way to turn an upgrade down.
    if (raw?.started && !raw.switched && !this.call.cancelled) raw.end()
    else if (!(this.inputEnded && this.writableFinished) || this.call.cancelled) this.call.destroy()
    super._destroy(error, callback)
  }
}
