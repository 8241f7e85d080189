// V8 cannot interrupt `JSON.parse` or the making of a string. If either runs past a worker's heap limit, it aborts the
// whole process. So a large body is weighed before it is decoded.

import { setImmediate } from 'node:timers'
import { getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import type { Decoding } from '../../src/message/read-limits.js'
import { HeddleError } from '../../src/protocol/errors.js'
import { asBuffer } from '../../src/protocol/scan.js'
import { heapCost, MOST_PER_BYTE } from './heap-cost.js'

/** Node lets a worker pass its limit by 16 MiB while it ends it, so this much can cost no more than the worker. */
const HARMLESS = 4 * 1024 * 1024
/** Of the free heap. The rest is for the estimate's errors, and for what the app does with the value. */
const SHARE = 0.75

export class HeapGuard {
  readonly #limit: number
  /** The cost of texts and forms that were let through in this turn, and may not have been parsed yet. */
  #promised = 0
  /** The least that the heap was seen to hold: about what the app needs with no request open. */
  #leastUsed = Number.POSITIVE_INFINITY
  #collect: (() => void) | undefined

  constructor(workerHeap: number) {
    this.#limit = Math.min(workerHeap, getHeapStatistics().heap_size_limit)
  }

  check(bytes: Uint8Array, as: Decoding, type: string | null | undefined): void {
    const most = bytes.length * MOST_PER_BYTE
    if (most <= HARMLESS) return
    // A small body in a roomy heap is not worth a scan.
    const cost = 8 * (most + this.#promised) <= this.#room() ? most : heapCost(asBuffer(bytes), as, type)
    if (cost > HARMLESS) this.#makeRoom(cost)
    // A servlet reads all its lines in one turn. What it has kept of the earlier ones shows in the heap.
    if (as === 'json' || as === 'line') return
    if (this.#promised === 0) setImmediate(() => this.#forgetPromises())
    this.#promised += cost
  }

  #forgetPromises(): void {
    this.#promised = 0
  }

  #makeRoom(cost: number): void {
    if (cost + this.#promised <= this.#room()) return
    // What looks used may be garbage, such as the body before this one.
    if (cost <= SHARE * this.#limit) this.#collectGarbage()
    const room = this.#room()
    if (cost > SHARE * (this.#limit - this.#leastUsed)) {
      const problem = `The body would take about ${Math.ceil(cost / 2 ** 20)} MiB once decoded, more than the worker has room for`
      throw new HeddleError('HEDDLE_BODY_TOO_LARGE', `${problem}. Stream it, or raise --worker-heap`)
    }
    if (cost + this.#promised > room) {
      throw new HeddleError('HEDDLE_BODY_BUDGET', 'Other requests fill the heap of this worker. Raise --worker-heap')
    }
  }

  #room(): number {
    const used = getHeapStatistics().used_heap_size
    this.#leastUsed = Math.min(this.#leastUsed, used)
    return SHARE * (this.#limit - used)
  }

  #collectGarbage(): void {
    this.#collect ??= globalThis.gc ?? exposedCollector()
    this.#collect?.()
  }
}

/** The flag is the whole process's. If another worker turns it off in between, the next body tries again. */
function exposedCollector(): (() => void) | undefined {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('globalThis.gc')
  setFlagsFromString('--no-expose-gc')
  return collect
}
