import { BudgetShare } from '../../src/channel/body-budget.js'
import type { WorkerTask } from '../../src/channel/worker-memory.js'
import type { Decoding, ReadLimits } from '../../src/message/read-limits.js'
import { HeddleError } from '../../src/protocol/errors.js'
import type { Call } from '../runtime/app.js'
import { HeapGuard } from './heap-guard.js'

/** So much of each body is outside the budget, so that large uploads cannot get ordinary requests refused. */
const FREE_BYTES = 64 * 1024

interface WorkerLimits {
  readonly maxSize: number
  readonly share: BudgetShare | undefined
  readonly heap: HeapGuard | undefined
}

/** Gives what makes the limits for each call of a worker. */
export function readLimitsOf(task: WorkerTask): (call: Call) => ReadLimits {
  const { maxBufferedBody, maxBufferedTotal, workerHeap } = task
  const worker: WorkerLimits = {
    // A body that the budget could never hold is too large, and no retry would help.
    maxSize: Math.min(maxBufferedBody || maxBufferedTotal, maxBufferedTotal || maxBufferedBody),
    share: maxBufferedTotal > 0 ? new BudgetShare(task.bodyBudget, task.workerId, maxBufferedTotal) : undefined,
    heap: workerHeap > 0 ? new HeapGuard(workerHeap) : undefined,
  }
  return (call) => new CallLimits(call, worker)
}

/**
 * Bytes count from when they arrive until the request is answered. Not from when they are announced, or a few idle
 * connections could take the whole budget. Nothing waits for room, since half-read bodies would wait for each other.
 */
class CallLimits implements ReadLimits {
  readonly #call: Call
  readonly #worker: WorkerLimits
  #free = FREE_BYTES
  #held = 0

  constructor(call: Call, worker: WorkerLimits) {
    this.#call = call
    this.#worker = worker
  }

  get maxSize(): number {
    return this.#worker.maxSize
  }

  hold(count: number): void {
    const { share } = this.#worker
    const due = count - this.#free
    this.#free = Math.max(0, -due)
    if (due <= 0 || share === undefined) return
    if (!share.take(due)) {
      throw new HeddleError(
        'HEDDLE_BODY_BUDGET',
        'Too many large bodies are being read whole at once. Stream them, or raise --max-buffered-total',
      )
    }
    this.#held += due
    this.#call.onAnswered ??= () => this.#release()
  }

  settle(kept: boolean): void {
    if (this.#held > 0 && (!kept || this.#call.started || this.#call.cancelled)) this.#release()
  }

  checkDecoding(bytes: Uint8Array, as: Decoding, type?: string | null): void {
    this.#worker.heap?.check(bytes, as, type)
  }

  #release(): void {
    this.#worker.share?.giveBack(this.#held)
    this.#held = 0
  }
}
