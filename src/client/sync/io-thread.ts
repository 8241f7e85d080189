// The thread that holds the sockets of a thread blocked in `callSync`. It runs the same calls as the async client.

import type { MessagePort } from 'node:worker_threads'
import { Bell, LANE_SIZE, SyncBuffers } from '../../channel/sync-call.js'
import { HeddleError } from '../../protocol/errors.js'
import type { ResponseHead } from '../../protocol/response-head.js'
import { type BodySource, type Call, type CallListener, NO_FIELDS, type Transport } from '../call.js'
import { READ_SIZE } from '../connection.js'
import { SocketTransport } from '../pool.js'
import type { CallCommand, Command, Failure, Report, StartCommand } from './messages.js'

/** A request body that the blocked thread hands over when asked. */
class RemoteSource implements BodySource {
  readonly ownsPieces = true
  trailers = NO_FIELDS
  rewind?: () => void
  readonly #ask: (want: Report['want']) => void
  #piece: Buffer | null | undefined
  #asked = false
  #rewound = false
  #wake: (() => void) | undefined

  constructor(replayable: boolean, ask: (want: Report['want']) => void) {
    this.#ask = ask
    if (!replayable) return
    this.rewind = () => {
      this.#rewound = true
      this.#piece = undefined
    }
  }

  read(wake: () => void): Buffer | null | undefined {
    const piece = this.#piece
    if (piece === null) return null
    this.#piece = undefined
    this.#wake = wake
    // Asked for now, the next piece is made while this one is written.
    if (!this.#asked) {
      this.#ask(this.#rewound ? 'first' : 'next')
      this.#asked = true
      this.#rewound = false
    }
    return piece
  }

  give(piece: Buffer | null): void {
    this.#asked = false
    // What was asked for before a rewind belongs to the failed attempt.
    if (!this.#rewound) this.#piece = piece
    this.#wake?.()
  }
}

/** Runs one call for the blocked thread. */
class RemoteCall implements CallListener {
  readonly #id: number
  readonly #buffers: SyncBuffers
  readonly #call: Call
  readonly #send: (report: Report) => void
  #source: RemoteSource | undefined
  #report: Report | undefined
  #laneFree = true
  #dropped = false
  #over = false
  #endReported = false
  #error: Error | undefined

  constructor({ id, memory, body, request }: StartCommand, transport: Transport, send: (report: Report) => void) {
    this.#id = id
    this.#send = send
    this.#buffers = new SyncBuffers(memory)
    const whole = body === 'whole' ? this.#buffers.request.take(request.length) : null
    const source = body === 'stream' || body === 'replayable' ? this.#newSource(body === 'replayable') : whole
    this.#call = transport.start({ ...request, body: source }, this)
  }

  obey(command: CallCommand): void {
    switch (command.type) {
      case 'piece':
        this.#source?.give(this.#buffers.request.take(command.length))
        break
      case 'end':
        if (this.#source) this.#source.trailers = command.trailers
        this.#source?.give(null)
        break
      case 'pull':
        this.#laneFree = true
        this.#pending()
        break
      case 'limitWaits':
        this.#call.limitWaits(command.limit)
        break
      case 'tunnel':
        this.#call.tunnel(this.#newSource(false))
        break
      default:
        this.#dropped = true
        // An upload cannot go on without the blocked thread, even if the response is complete.
        if (command.type === 'discard' && !this.#call.complete) this.#call.discard()
        else this.#call.abort(new HeddleError('HEDDLE_ABORTED', 'The request was aborted'))
        this.#pending()
    }
  }

  onInterim(head: ResponseHead): void {
    const report = this.#pending()
    report.interim ??= []
    report.interim.push(plain(head))
  }

  onHead(head: ResponseHead): void {
    const report = this.#pending()
    report.head = plain(head)
    report.bodyLength = this.#call.length
  }

  onData(): void {
    if (this.#laneFree) this.#pending()
  }

  onClose(error: Error | undefined): void {
    this.#error = error
    this.#pending()
  }

  #newSource(replayable: boolean): RemoteSource {
    this.#source = new RemoteSource(replayable, (want) => {
      this.#pending().want = want
    })
    return this.#source
  }

  /** One report for each event, so that a small response wakes the blocked thread once. */
  #pending(): Report {
    if (this.#report === undefined) {
      this.#report = { id: this.#id }
      queueMicrotask(() => this.#flush(this.#report as Report))
    }
    return this.#report
  }

  #flush(report: Report): void {
    const call = this.#call
    this.#report = undefined
    if (this.#over) return
    if (this.#laneFree && call.readable > 0 && !this.#dropped) {
      let length = 0
      while (call.readable > 0 && length + READ_SIZE <= LANE_SIZE) {
        length += this.#buffers.response.put(call.read() as Buffer, length)
      }
      report.length = length
      this.#laneFree = false
    }
    if (call.readable === 0 || this.#dropped) {
      if (call.complete && !this.#endReported) report.trailers = call.trailers
      this.#endReported = call.complete
      this.#over = call.closed
      if (call.closed) report.closed = true
      if (this.#error) report.failure = describe(this.#error)
    }
    if (Object.keys(report).length > 1) this.#send(report)
  }
}

function plain({ httpMinor, status, reason, fields }: ResponseHead): ResponseHead {
  return { httpMinor, status, reason, fields }
}

function describe(error: Error): Failure {
  const cause = error.cause as NodeJS.ErrnoException | undefined
  const { code, message } = error as HeddleError
  return { code, message, cause: cause && { code: cause.code, message: cause.message } }
}

export function run(port: MessagePort, bellMemory: SharedArrayBuffer): void {
  const bell = new Bell(bellMemory)
  const transports = new Map<number, SocketTransport>()
  const calls = new Map<number, RemoteCall>()

  function send(report: Report): void {
    if (report.closed) calls.delete(report.id)
    port.postMessage(report)
    bell.ring()
  }

  port.on('message', (command: Command) => {
    if (command.type === 'start') {
      calls.set(command.id, new RemoteCall(command, transports.get(command.client) as Transport, send))
    } else if (command.type === 'addClient') {
      transports.set(command.client, new SocketTransport(command.options))
    } else if (command.type === 'removeClient') {
      transports.get(command.client)?.destroy(new HeddleError('HEDDLE_CLIENT_CLOSED', 'The client was closed'))
      transports.delete(command.client)
    } else {
      calls.get(command.id)?.obey(command)
    }
  })
  send({ id: 0 })
}
