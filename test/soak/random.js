import { payloadOf } from './payload.js'

/** One stream of choices. Each client has its own, so the order in which clients run does not change their plans. */
export function randomOf(seed, stream) {
  const next = payloadOf((Math.imul(seed, 1_000_003) + stream) >>> 0)
  const fraction = () => next(4).readUInt32BE() / 2 ** 32
  return {
    below: (limit) => Math.floor(fraction() * limit),
    chance: (probability) => fraction() < probability,
    pick: (choices) => choices[Math.floor(fraction() * choices.length)],
    /** From 0 to `limit`, with every order of magnitude as likely as any other. */
    size: (limit) => Math.floor((limit + 1) ** fraction()) - 1,
  }
}
