// The work behind the built-in routes, the same for every server.

import { setTimeout as sleep } from 'node:timers/promises'
import { compute } from '../cpu-work.js'

export const GREETING = { hello: 'world' }
export const HEAVY_MILLISECONDS = 50
export const WAIT_MILLISECONDS = 50
/** Real handlers fetch their data first. A light one only waits; the others wait and then compute. */
export const LIGHT_WAIT_MILLISECONDS = 5
export const FETCH_MILLISECONDS = 2
export const RENDER_MILLISECONDS = 5

const ROUNDS = Number(process.env.ROUNDS_PER_MILLISECOND)

export function computeFor(milliseconds: number): { result: number } {
  return { result: compute(ROUNDS * milliseconds) }
}

export async function waitThenCompute(wait: number, milliseconds: number): Promise<{ result: number }> {
  await sleep(wait)
  return computeFor(milliseconds)
}

export async function countBytes(body: AsyncIterable<Uint8Array> | null): Promise<{ bytes: number }> {
  let bytes = 0
  for await (const chunk of body ?? []) bytes += chunk.length
  return { bytes }
}
