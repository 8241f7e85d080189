import { connect, isIP, type Socket } from 'node:net'
import { type ConnectionOptions, connect as connectTls } from 'node:tls'
import { HeddleError } from '../protocol/errors.js'
import { ResponseHeadParser } from '../protocol/response-head.js'
import { SessionInputBuffer } from '../protocol/session-input-buffer.js'
import { type Timed, unwatch, watch } from './clock.js'
import type { Pool } from './pool.js'
import type { SocketCall } from './socket-call.js'

/** The most that one read gives, and so the largest piece of a response body. */
export const READ_SIZE = 64 * 1024
/** Every socket of this thread reads into this buffer. What is in it is valid only during `onread`. */
const scratch = Buffer.allocUnsafeSlow(READ_SIZE)

const PEER_GONE = ['EPIPE', 'ECONNRESET']

/** One socket to an origin. It carries one call at a time, and passes its events on to that call. */
export class Connection implements Timed {
  state: 'connecting' | 'securing' | 'open' | 'closed' = 'connecting'
  call: SocketCall | undefined
  /** It has carried a call before, so the server may have closed it meanwhile. */
  reused = false
  reservedFor: string | undefined
  /** The server has stopped reading. Its answer may still be waiting to be read. */
  writeError: Error | undefined
  limit = 0
  since = 0
  readonly socket: Socket
  readonly input = new SessionInputBuffer({ bufferSize: 0 })
  readonly parser = new ResponseHeadParser()
  readonly #pool: Pool
  #guarded = false

  constructor(pool: Pool) {
    this.#pool = pool
    const { host, port } = pool
    const onread = { buffer: scratch, callback: (length: number) => this.#onRead(length) }
    if (pool.secure) {
      const servername = isIP(host) ? undefined : host
      const options = { servername, ...pool.tls, ALPNProtocols: ['http/1.1'], host, port, onread }
      this.socket = connectTls(options as ConnectionOptions, () => this.#onOpen())
      this.socket.once('connect', () => {
        if (this.state === 'connecting') this.state = 'securing'
      })
    } else {
      this.socket = connect({ host, port, onread }, () => this.#onOpen())
    }
    this.socket.setNoDelay(true).setKeepAlive(true, 60_000)
    this.socket.on('error', (error) => this.#onEnd(error)).on('end', () => this.#onEnd(this.writeError))
    watch(this)
  }

  arm(limit: number): void {
    this.limit = limit
    this.since = 0
  }

  onTimeout(): void {
    if (this.call) this.call.onTimeout()
    else this.destroy()
  }

  /**
   * A server that refuses an upload often answers and closes at once. Node destroys a socket whose write fails, with
   * that answer unread. So such a write is left hanging instead, and the read side ends the call.
   */
  surviveFailedWrites(): void {
    if (this.#guarded) return
    this.#guarded = true
    const { socket } = this
    const { _write, _writev } = socket
    const guard = (done: (error?: Error | null) => void) => (error?: NodeJS.ErrnoException | null) => {
      if (PEER_GONE.includes(error?.code ?? '')) this.writeError = error as Error
      else done(error)
    }
    socket._write = (chunk, encoding, done) => _write.call(socket, chunk, encoding, guard(done))
    if (_writev) socket._writev = (chunks, done) => _writev.call(socket, chunks, guard(done))
  }

  destroy(): void {
    if (this.state === 'closed') return
    this.state = 'closed'
    this.call = undefined
    this.socket.destroy()
    unwatch(this)
    this.#pool.onClosed(this)
  }

  #onOpen(): void {
    this.state = 'open'
    this.call?.send()
  }

  #onRead(length: number): boolean {
    if (this.call) {
      this.input.borrow(scratch, 0, length)
      this.call.onInput()
    } else {
      // Bytes that nobody asked for must not become the next call's answer.
      this.destroy()
    }
    return true
  }

  #onEnd(cause: Error | undefined): void {
    const { call, state } = this
    if (call === undefined) this.destroy()
    else if (state === 'open') call.onEnd(cause)
    else {
      // The error for several addresses of one name has a code but no message.
      const why = cause?.message || (cause as NodeJS.ErrnoException | undefined)?.code || 'closed by the server'
      const { origin } = this.#pool
      call.abort(
        state === 'securing'
          ? new HeddleError('HEDDLE_TLS_FAILED', `The TLS handshake with ${origin} failed: ${why}`, { cause })
          : new HeddleError('HEDDLE_CONNECT_FAILED', `Cannot connect to ${origin}: ${why}`, { cause }),
      )
    }
  }
}
