import { median } from './statistics.js'

/**
 * A fixed computation. Unlike a spin on the clock, it is the same work when threads have to share a core. It has only
 * shifts, each waiting for the last, so that both of V8's optimizers give it the same speed; with `Math.imul` they differ.
 */
export function compute(rounds: number): number {
  let state = 1
  for (let i = 0; i < rounds; i++) {
    state ^= state << 13
    state ^= state >> 17
    state ^= state << 5
  }
  return state >>> 0
}

/** How many rounds take a millisecond here. Measure it once, and give every server the same number. */
export function roundsPerMillisecond(): number {
  const rounds = 500_000
  const times = Array.from({ length: 60 }, () => {
    const start = performance.now()
    // The result is used, so that the optimizer cannot drop the loop.
    return compute(rounds) < 0 ? 0 : performance.now() - start
  })
  // The fast end: the other samples ran before the optimizer, or lost the core.
  return Math.round(rounds / median(times.toSorted((a, b) => a - b).slice(0, 20)))
}
