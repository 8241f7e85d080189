import { blockingHost } from '../../channel/blocking-host.js'
import { LANE_SIZE, type SyncBuffers } from '../../channel/sync-call.js'
import { ignore } from '../../message/source.js'
import { intactLength } from '../../protocol/app-bytes.js'
import { HeddleError } from '../../protocol/errors.js'
import { type BodySource, Call, type CallListener, NO_FIELDS, type Outgoing, type Transport } from '../call.js'
import { invalidOption, type PoolOptions } from '../options.js'
import { BytesSource } from '../sources.js'
import { IoLink } from './io-link.js'
import type { Failure, Report, StartCommand } from './messages.js'

/** Milliseconds between checkpoints. */
const LONGEST_WAIT = 50
/** A thread can sleep on one word only. While it also waits for something else, its naps grow between these bounds. */
const SHORTEST_NAP = 0.1
const LONGEST_NAP = 10

let lastId = 0

/** A call that runs on the I/O thread. Its listener hears of events from inside `wait`. */
export class SyncCall extends Call {
  readonly buffers: SyncBuffers
  readonly #id = ++lastId
  readonly #link: IoLink
  #source: BodySource | undefined
  /** What did not fit in the lane. */
  #rest: Uint8Array | undefined
  #want: Report['want']
  #uploadStarted = false
  #nap = SHORTEST_NAP

  constructor(link: IoLink, client: number, outgoing: Outgoing, listener: CallListener) {
    super(listener)
    const { origin, method, head, body, length, upgrade, last, signsIn } = outgoing
    const { connectTimeout, headTimeout, bodyTimeout } = outgoing.timeouts
    const request = {
      origin,
      method,
      head,
      length,
      upgrade,
      last,
      signsIn,
      timeouts: { connectTimeout, headTimeout, bodyTimeout },
    }
    this.#link = link
    this.buffers = link.takeBuffers()
    let kind: StartCommand['body'] = 'none'
    if (body instanceof Uint8Array && body.length === length && length <= LANE_SIZE) {
      this.buffers.request.put(body, 0)
      kind = 'whole'
    } else if (body) {
      this.#source = body instanceof Uint8Array ? new BytesSource(body) : body
      kind = this.#source.rewind ? 'replayable' : 'stream'
    }
    link.add(this.#id, this)
    link.post({ type: 'start', id: this.#id, client, memory: this.buffers.memory, body: kind, request })
  }

  /** Whether some of the request body has yet to be handed over. */
  get uploading(): boolean {
    return this.#source !== undefined && !this.closed
  }

  /**
   * Moves the request body on, and blocks until something happens or a short while has passed. `briefly` is for a
   * caller that waits for something else too. If the servlet's own call is cancelled, this one is aborted.
   */
  wait(briefly = false): void {
    try {
      const moved = this.#upload()
      if (this.closed) return
      const timeout = briefly || this.#want ? this.#nap : LONGEST_WAIT
      const active = this.#link.wait(timeout) || moved
      this.#nap = active ? SHORTEST_NAP : Math.min(this.#nap * 2, LONGEST_NAP)
      blockingHost()?.checkpoint()
    } catch (error) {
      this.abort(error as Error)
    }
  }

  override startUpload(): void {
    try {
      if (!this.#uploadStarted) this.#upload()
    } catch (error) {
      this.abort(error as Error)
    }
  }

  /** Takes in what has arrived, without blocking. */
  poll(): void {
    this.#link.receive()
  }

  receive(report: Report): void {
    if (this.closed) return
    for (const head of report.interim ?? []) this.listener.onInterim?.(head)
    this.#want = report.want ?? this.#want
    if (report.length) this.push(this.buffers.response.take(report.length))
    if (report.trailers) {
      this.trailers = report.trailers
      this.complete = true
    }
    if (report.head) {
      this.setHead(report.head, report.bodyLength)
      this.listener.onHead(report.head)
    } else if (report.length || report.trailers) this.listener.onData()
    if (report.closed && !this.closed) this.finish(report.failure && revive(report.failure))
  }

  abort(error: Error): void {
    this.#leave('abort', error)
  }

  discard(): void {
    this.dropPieces()
    this.complete = true
    this.#leave('discard', undefined)
  }

  limitWaits(limit: number): void {
    this.#link.post({ type: 'limitWaits', id: this.#id, limit })
  }

  tunnel(source: BodySource): void {
    this.#source = source
    this.#link.post({ type: 'tunnel', id: this.#id })
  }

  protected onEmpty(): void {
    if (!this.complete) this.#link.post({ type: 'pull', id: this.#id })
  }

  #leave(type: 'abort' | 'discard', error: Error | undefined): void {
    if (this.closed) return
    this.#link.post({ type, id: this.#id })
    this.finish(error)
  }

  /** Hands over one piece if one is wanted and there is one. */
  #upload(): boolean {
    const source = this.#source
    if (source === undefined || this.#want === undefined || this.closed) return false
    if (this.#want === 'first') {
      source.rewind?.()
      this.#rest = undefined
      this.#want = 'next'
    }
    this.#uploadStarted = true
    const piece = this.#rest ?? source.read(ignore)
    // The source may itself have waited on the link, and seen this call close and its buffers pass on.
    if (piece === undefined || this.closed) return false
    this.#want = undefined
    if (piece === null) {
      this.#link.post({ type: 'end', id: this.#id, trailers: source.trailers ?? NO_FIELDS })
      if (!source.rewind) this.#source = undefined
    } else {
      const size = intactLength(piece)
      const length = this.buffers.request.put(piece, 0)
      this.#rest = length < size ? piece.subarray(length) : undefined
      this.#link.post({ type: 'piece', id: this.#id, length })
    }
    return true
  }
}

function revive({ code, message, cause }: Failure): HeddleError {
  return new HeddleError(code, message, cause && { cause: Object.assign(new Error(cause.message), cause) })
}

const forgotten = new FinalizationRegistry<() => void>((remove) => remove())

function remover(link: IoLink, client: number): () => void {
  return () => link.post({ type: 'removeClient', client })
}

/** Runs calls on the I/O thread, in pools of their own. */
export class SyncTransport implements Transport {
  readonly #id = ++lastId
  readonly #options: PoolOptions
  #link: IoLink | undefined

  constructor({ keepAliveTimeout, maxConnections, tls }: PoolOptions) {
    this.#options = { keepAliveTimeout, maxConnections, tls }
  }

  start(request: Outgoing, listener: CallListener): SyncCall {
    const link = IoLink.get()
    if (link !== this.#link) this.#register(link)
    const call = new SyncCall(link, this.#id, request, listener)
    // The pools are removed once this object is collected, which must not happen under an open call.
    owners.set(call, this)
    return call
  }

  destroy(): void {
    if (this.#link) remover(this.#link, this.#id)()
  }

  #register(link: IoLink): void {
    try {
      if (this.#options.tls.secureContext) throw new Error('secureContext')
      link.post({ type: 'addClient', client: this.#id, options: this.#options })
    } catch {
      throw invalidOption('callSync needs TLS options that can be copied to a thread: no functions, no secureContext')
    }
    this.#link = link
    forgotten.register(this, remover(link, this.#id))
  }
}

const owners = new WeakMap<SyncCall, SyncTransport>()
