// On Node 20 a web stream costs more to make than all the rest of a call, and middleware makes one in every call only
// to pass it on: `new Response(response.body, response)`. That version keeps a stream's state under symbols, so an
// object that forwards them is a stream to all code but `postMessage`, and the real one can wait until it is used.

/** Later versions make streams cheaply, and are free to change how they keep their state. */
export const DEFERS_STREAMS = Number.parseInt(process.versions.node, 10) < 22

export interface StreamOwner {
  /** The same stream on each call. */
  realStream(): ReadableStream
}

export class DeferredStream {
  static #linked = false
  readonly #owner: StreamOwner

  private constructor(owner: StreamOwner) {
    this.#owner = owner
  }

  static of(owner: StreamOwner): ReadableStream {
    if (!DeferredStream.#linked) DeferredStream.#link()
    return new DeferredStream(owner) as unknown as ReadableStream
  }

  static ownerOf(value: object): StreamOwner | undefined {
    return #owner in value ? value.#owner : undefined
  }

  static #link(): void {
    DeferredStream.#linked = true
    const { prototype } = DeferredStream
    Object.setPrototypeOf(prototype, ReadableStream.prototype)
    Reflect.deleteProperty(prototype, 'constructor')
    for (const key of Object.getOwnPropertySymbols(new ReadableStream())) {
      Object.defineProperty(prototype, key, {
        get(this: DeferredStream): unknown {
          return #owner in this ? Reflect.get(this.#owner.realStream(), key) : undefined
        },
      })
    }
  }
}
