// The acceptor and a worker each work out a call's id when they need it, so it never has to travel.

const USABLE_ID = /^[\x21-\x7e]{1,200}$/

/** The client's `X-Request-Id` if it is plain enough for a log or a header, or else one made from the call's number. */
export function requestIdOf(given: string | undefined, prefix: string, number: number): string {
  return given !== undefined && USABLE_ID.test(given) ? given : `${prefix}-${number.toString(36)}`
}
