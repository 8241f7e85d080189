// The work behind the built-in routes, the same for every server.

import { compute } from '../cpu-work.js'

export const GREETING = { hello: 'world' }
export const HEAVY_MILLISECONDS = 50
export const WAIT_MILLISECONDS = 50

const ROUNDS = Number(process.env.ROUNDS_PER_MILLISECOND)

export function computeFor(milliseconds: number): { result: number } {
  return { result: compute(ROUNDS * milliseconds) }
}

export async function countBytes(body: AsyncIterable<Uint8Array> | null): Promise<{ bytes: number }> {
  let bytes = 0
  for await (const chunk of body ?? []) bytes += chunk.length
  return { bytes }
}
