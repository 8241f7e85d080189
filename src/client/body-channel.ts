import { ignore } from '../message/source.js'
import { HeddleError } from '../protocol/errors.js'
import type { BodySource } from './call.js'
import { toBytes } from './sources.js'

/** The request body of `HttpClient.open`. A promise that nobody awaits is no unhandled rejection: `onError` is told. */
export interface BodyChannel {
  /**
   * Resolves once the kernel has the bytes, which does not mean that the peer has. Until then they must not change.
   * Rejects if the call has failed, or the server has stopped listening.
   */
  write(piece: string | Uint8Array): Promise<void>
  /** Ends the request, after all earlier writes. The response may still be to come. */
  close(): Promise<void>
  /** Gives the call up. The server sees an incomplete request, and `onError` gets `reason`. */
  abort(reason?: unknown): void
}

interface Entry {
  piece: Uint8Array | null
  resolve(): void
  reject(error: unknown): void
}

/** The call's side of a body channel. */
export class ChannelSource implements BodySource {
  readonly #queue: Entry[] = []
  #writing: Entry | undefined
  #wake: (() => void) | undefined
  #ending: Promise<void> | undefined
  #over: { error: Error | undefined } | undefined

  write(piece: string | Uint8Array): Promise<void> {
    if (this.#ending) return Promise.reject(closedError('The body channel is closed'))
    return this.#enqueue(toBytes(piece))
  }

  end(): Promise<void> {
    this.#ending ??= this.#enqueue(null)
    return this.#ending
  }

  read(wake: () => void): Uint8Array | null | undefined {
    this.#writing?.resolve()
    this.#writing = this.#queue.shift()
    this.#wake = this.#writing ? undefined : wake
    if (this.#writing?.piece === null) this.#writing.resolve()
    return this.#writing?.piece
  }

  close(error: Error | undefined): void {
    this.#over ??= { error }
    for (const entry of [this.#writing, ...this.#queue.splice(0)]) if (entry) this.#refuse(entry)
    this.#writing = undefined
  }

  #enqueue(piece: Uint8Array | null): Promise<void> {
    const written = new Promise<void>((resolve, reject) => {
      if (this.#over) this.#refuse({ piece, resolve, reject })
      else this.#queue.push({ piece, resolve, reject })
    })
    written.catch(ignore)
    this.#wake?.()
    return written
  }

  #refuse({ piece, resolve, reject }: Entry): void {
    const error = this.#over?.error
    if (piece === null && error === undefined) resolve()
    else reject(error ?? closedError('The server has answered, and takes no more of the request body'))
  }
}

function closedError(message: string): HeddleError {
  return new HeddleError('HEDDLE_REQUEST_CLOSED', message)
}
