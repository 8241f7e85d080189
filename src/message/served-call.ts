// The way from a Fetch handler's context down to the call, for the reverse proxy. Not public.

export const SERVED_CALL = Symbol.for('heddle.servedCall')

/** `E` is the workers' `Call`, which this layer does not know. */
export interface ServedCall<E> {
  readonly call: E
  /** Like listening to `request.signal`, at less cost. Called on a half-close, and again when the call is cancelled. */
  onAbort(listener: (reason: Error) => void): void
  /** From now on the caller answers and listens on the call. What the handler returns is ignored. */
  takeOver(): void
}

/** Undefined unless `context` is what Heddle passed to a handler. */
export function servedCall<E>(context: unknown): ServedCall<E> | undefined {
  return (context as { [SERVED_CALL]?: ServedCall<E> } | undefined)?.[SERVED_CALL]
}
