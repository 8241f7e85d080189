// A client's socket, as the connection uses it. There are two ways in and out:
//
// - Direct: the kernel reads into one buffer that all sockets share, and writes come straight from a session buffer
//   through the descriptor. It needs two things that Node does not document (a socket's `_handle`, and the `handle`
//   option), so `directIoWorks` tries it out first.
// - Portable: 'data' events and `socket.write`. TLS always goes this way.

import { once } from 'node:events'
import { writeSync } from 'node:fs'
import { type AddressInfo, connect, createServer, Socket, type SocketConstructorOpts } from 'node:net'
import { MAX_PIECE } from '../channel/frames.js'
import { copyOf } from '../protocol/copy.js'

export interface TransportOwner {
  /** `bytes[0, length)` is valid only during the call. */
  onData(bytes: Buffer, length: number): void
  /** The client sent FIN. */
  onEnd(): void
  /** Bytes that had backed up were written, perhaps not yet all. */
  onWritten(): void
  onClose(): void
}

interface WithHandle {
  _handle: { fd: number; writeQueueSize?: number } | null
}

/** Whatever is read may have to be kept, so only a body that is being consumed reads in large steps. */
const LARGE_READ = Buffer.allocUnsafeSlow(MAX_PIECE)
const SMALL_READ = LARGE_READ.subarray(0, 64 * 1024)

function ignore(): void {}

export class Transport {
  /** Set while some written bytes have not reached the kernel. */
  backedUp = false
  largeReads = false
  private readonly socket: Socket
  private readonly owner: TransportOwner
  private readonly fd: number = -1
  private reading = true
  private unwritten: number | undefined = undefined
  private afterWrite: (() => void) | undefined = undefined

  /** `accepted` must be paused, and allow half-open connections. */
  constructor(accepted: Socket, direct: boolean, owner: TransportOwner) {
    this.owner = owner
    const handle = direct ? (accepted as unknown as WithHandle)._handle : null
    if (handle === null) {
      this.socket = accepted.on('data', (bytes: Buffer) => owner.onData(bytes, bytes.length)).resume()
    } else {
      // `onread` can only be given to a constructor, so the handle moves to a new socket.
      ;(accepted as unknown as WithHandle)._handle = null
      accepted.destroy()
      this.fd = handle.fd
      this.socket = new Socket({
        handle,
        allowHalfOpen: true,
        onread: {
          buffer: () => (this.largeReads ? LARGE_READ : SMALL_READ),
          callback: (length: number, bytes: Buffer) => owner.onData(bytes, length),
        },
      } as SocketConstructorOpts)
    }
    this.socket.on('end', () => owner.onEnd())
    this.socket.on('close', () => owner.onClose())
    // 'close' follows every error, and a client's reset is no news.
    this.socket.on('error', ignore)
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

  /** `bytes` may be reused as soon as this returns. */
  write(bytes: Buffer, start: number, end: number): void {
    const socket = this.socket
    // A destroyed socket's descriptor is closed, and may already be another client's.
    if (socket.destroyed) return
    let written = start
    if (this.fd >= 0 && !this.backedUp) {
      try {
        written += writeSync(this.fd, bytes, start, end - start)
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') {
          socket.destroy()
          return
        }
      }
    }
    if (written === end) return
    this.afterWrite ??= () => {
      if (!this.backedUp || socket.destroyed) return
      this.backedUp = socket.writableLength > 0
      this.owner.onWritten()
    }
    socket.write(copyOf(bytes, written, end), this.afterWrite)
    this.backedUp = socket.writableLength > 0
  }

  /** Whether backed-up bytes have moved since the last look. One write can take a slow reader longer than a timeout. */
  hasMoved(): boolean {
    const before = this.unwritten
    this.unwritten = (this.socket as unknown as WithHandle)._handle?.writeQueueSize
    return this.unwritten !== before
  }

  /** Sends FIN after all that was written, and goes on reading. */
  end(): void {
    this.socket.end()
  }

  destroy(): void {
    this.socket.destroy()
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
}

let verdict: Promise<boolean> | undefined

/** Whether this Node and this system allow direct I/O: tried once, with an echo over loopback. */
export function directIoWorks(): Promise<boolean> {
  verdict ??= process.platform === 'win32' ? Promise.resolve(false) : echoDirectly().catch(() => false)
  return verdict
}

async function echoDirectly(): Promise<boolean> {
  const signal = AbortSignal.timeout(2000)
  const server = createServer({ pauseOnConnect: true, allowHalfOpen: true }).listen(0, '127.0.0.1')
  let client: Socket | undefined
  let transport: Transport | undefined
  try {
    await once(server, 'listening', { signal })
    client = connect((server.address() as AddressInfo).port, '127.0.0.1').on('error', ignore)
    const [accepted] = await once(server, 'connection', { signal })
    transport = new Transport(accepted, true, {
      onData: (bytes, length) => bytes === SMALL_READ && transport?.write(bytes, 0, length),
      onEnd: () => transport?.end(),
      onWritten: ignore,
      onClose: ignore,
    })
    return Buffer.concat(await client.end('echo').toArray({ signal })).toString() === 'echo'
  } finally {
    client?.destroy()
    transport?.destroy()
    server.close()
  }
}
