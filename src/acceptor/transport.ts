// A client's socket, as the connection uses it. There are two ways in and out:
//
// - Direct: the kernel reads into one buffer that all sockets share, and large bodies and all responses pass straight
//   between a session buffer and the descriptor. It needs two things that Node does not document (a server's `_handle`, and a socket's `handle`
//   option), so `directIoWorks` tries it out first.
// - Portable: 'data' events and `socket.write`. TLS always goes this way.

import { once } from 'node:events'
import { readSync, writeSync, writevSync } from 'node:fs'
import { type AddressInfo, connect, createServer, type Server, Socket, type SocketConstructorOpts } from 'node:net'
import { latin1 } from '../channel/text.js'
import { copyOf } from '../protocol/copy.js'

export interface TransportOwner {
  /** `bytes[0, length)` is valid only during the call. */
  onData(bytes: Buffer, length: number): void
  /** The client sent FIN. */
  onEnd(): void
  /** Bytes that had backed up were written, perhaps not yet all. */
  onWritten(): void
  onClose(): void
  /** Asked before the descriptor is closed. After false, it stays open until `finishClose`. */
  mayClose(): boolean
}

interface Handle {
  fd: number
  writeQueueSize?: number
  setNoDelay?(on: boolean): number
}

interface ListeningHandle extends Handle {
  onconnection(status: number, handle: Handle): void
}

export type Accepted = Socket | Handle

/** Milliseconds of silence until the kernel asks whether the peer is still there. */
const PROBE_IDLE = 30_000
/** Up to here a copy is cheaper as a string, which needs no memory outside the heap. */
const LONGEST_TEXT = 4096
const READ_BUFFER = Buffer.allocUnsafeSlow(64 * 1024)

function ignore(): void {}

/** Has a listening server hand out bare handles. The `Socket` that it would make cannot be given `onread`. */
export function acceptHandles(server: Server, accept: (handle: Handle) => void): void {
  const listening = (server as unknown as { _handle: ListeningHandle })._handle
  const usual = listening.onconnection
  // On Linux a connection inherits the option, which saves a system call for each.
  const inherits = process.platform === 'linux' && listening.setNoDelay?.(true) === 0
  listening.onconnection = (status, handle) => {
    if (status !== 0) return usual.call(listening, status, handle)
    if (!inherits) handle.setNoDelay?.(true)
    accept(handle)
  }
}

export function socketOf(accepted: Accepted): Socket {
  return accepted instanceof Socket
    ? accepted
    : new Socket({ handle: accepted, allowHalfOpen: true } as SocketConstructorOpts)
}

export class Transport {
  /** Set while some written bytes have not reached the kernel. */
  backedUp = false
  /** Set while `readInto` is worth a try. */
  mayHaveMore = false
  /** -1 without direct I/O. */
  readonly fd: number = -1
  private readonly socket: Socket
  private readonly owner: TransportOwner
  private reading = true
  private probed = false
  private unwritten: number | undefined = undefined
  private heldClose: (() => void) | undefined = undefined
  private afterWrite: (() => void) | undefined = undefined

  /** A socket must be paused, and allow half-open connections. A bare handle gives direct I/O. */
  constructor(accepted: Accepted, owner: TransportOwner) {
    this.owner = owner
    if (accepted instanceof Socket) {
      this.socket = accepted.on('data', (bytes: Buffer) => owner.onData(bytes, bytes.length)).resume()
    } else {
      this.fd = accepted.fd
      this.socket = new Socket({
        handle: accepted,
        allowHalfOpen: true,
        onread: {
          buffer: READ_BUFFER,
          callback: (length: number, bytes: Buffer) => {
            this.mayHaveMore = length === bytes.length
            owner.onData(bytes, length)
            this.mayHaveMore = false
          },
        },
      } as SocketConstructorOpts)
      // Every close comes through here, also the one that Node makes by itself after a failed read.
      this.socket._destroy = (error, done) => {
        this.heldClose = () => Socket.prototype._destroy.call(this.socket, error, done)
        if (owner.mayClose()) this.finishClose()
      }
    }
    this.socket.on('end', () => owner.onEnd())
    this.socket.on('close', () => owner.onClose())
    // 'close' follows every error, and a client's reset is no news.
    this.socket.on('error', ignore)
  }

  get peerAddress(): string {
    return this.socket.remoteAddress ?? ''
  }

  get peerPort(): number {
    return this.socket.remotePort ?? 0
  }

  get encrypted(): boolean {
    return 'encrypted' in this.socket
  }

  get heldBytes(): number {
    return this.socket.writableLength
  }

  /** Says whether that is a change. */
  setReading(reading: boolean): boolean {
    if (reading === this.reading) return false
    this.reading = reading
    if (reading) this.socket.resume()
    else this.socket.pause()
    return true
  }

  /**
   * From inside `onData`: reads on, straight into `target`. A read that finds nothing is dear, so this is for
   * while `mayHaveMore` says that the one before filled its buffer.
   */
  readInto(target: Buffer, offset: number, length: number): number {
    let count = 0
    try {
      if (!this.socket.destroyed) count = readSync(this.fd, target, offset, length, null)
    } catch (error) {
      this.onError(error)
    }
    this.mayHaveMore = count === length
    return count
  }

  /** `bytes` may be reused as soon as this returns. */
  write(bytes: Buffer, start: number, end: number): void {
    let written = 0
    try {
      if (this.writesDirectly) written = writeSync(this.fd, bytes, start, end - start)
    } catch (error) {
      this.onError(error)
    }
    const from = start + written
    if (from < end) this.hold(end - from <= LONGEST_TEXT ? latin1(bytes, from, end) : copyOf(bytes, from, end))
  }

  /** Like `write`, for several pieces in one system call. */
  writeAll(pieces: readonly Buffer[]): void {
    let written = 0
    try {
      if (this.writesDirectly) written = writevSync(this.fd, pieces)
    } catch (error) {
      this.onError(error)
    }
    this.socket.cork()
    for (const piece of pieces) {
      if (written < piece.length) this.hold(copyOf(piece, written, piece.length))
      written = Math.max(0, written - piece.length)
    }
    this.socket.uncork()
    this.backedUp = this.socket.writableLength > 0
  }

  /** Whether backed-up bytes have moved since the last look. One write can take a slow reader longer than a timeout. */
  hasMoved(): boolean {
    const before = this.unwritten
    this.unwritten = (this.socket as unknown as { _handle: Handle | null })._handle?.writeQueueSize
    return this.unwritten !== before
  }

  /** Turns TCP keep-alive on. */
  probe(): void {
    if (!this.probed) this.socket.setKeepAlive(true, PROBE_IDLE)
    this.probed = true
  }

  /** Sends FIN after all that was written, and goes on reading. */
  end(): void {
    this.socket.end()
  }

  destroy(): void {
    this.socket.destroy()
  }

  /** Carries out a close that `mayClose` has put off, if there is one. */
  finishClose(): void {
    const { heldClose } = this
    this.heldClose = undefined
    heldClose?.()
  }

  /** Closes so that the client sees an error, not an end, where the kind of socket can. */
  reset(): void {
    try {
      this.socket.resetAndDestroy()
    } catch {
      // TLS and Unix sockets have no reset. A TLS client still misses the closing alert.
      this.socket.destroy()
    }
  }

  /** A destroyed socket's descriptor is closed, and may already be another client's. */
  get writesDirectly(): boolean {
    return this.fd >= 0 && !this.backedUp && !this.socket.destroyed
  }

  private onError(error: unknown): void {
    if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') this.socket.destroy()
  }

  /** Leaves `copy` to Node, which writes it when the kernel has room. */
  private hold(copy: Buffer | string): void {
    const { socket } = this
    if (socket.destroyed) return
    this.afterWrite ??= () => {
      if (!this.backedUp || socket.destroyed) return
      this.backedUp = socket.writableLength > 0
      this.owner.onWritten()
    }
    socket.write(copy, 'latin1', this.afterWrite)
    this.backedUp = socket.writableLength > 0
  }
}

let verdict: Promise<boolean> | undefined

/** Whether this Node and this system allow direct I/O: tried once, with an echo over loopback. */
export function directIoWorks(): Promise<boolean> {
  verdict ??= process.platform === 'win32' ? Promise.resolve(false) : echoDirectly().catch(() => false)
  return verdict
}

async function echoDirectly(): Promise<boolean> {
  const signal = AbortSignal.timeout(2000)
  const server = createServer().listen(0, '127.0.0.1')
  let client: Socket | undefined
  let transport: Transport | undefined
  try {
    await once(server, 'listening', { signal })
    acceptHandles(server, (handle) => server.emit('handle', handle))
    client = connect((server.address() as AddressInfo).port, '127.0.0.1').on('error', ignore)
    const [accepted] = await once(server, 'handle', { signal })
    transport = new Transport(accepted, {
      onData: (bytes, length) => bytes === READ_BUFFER && transport?.write(bytes, 0, length),
      onEnd: () => transport?.end(),
      onWritten: ignore,
      onClose: ignore,
      mayClose: () => true,
    })
    return Buffer.concat(await client.end('echo').toArray({ signal })).toString() === 'echo'
  } finally {
    client?.destroy()
    transport?.destroy()
    server.close()
  }
}
