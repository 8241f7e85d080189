// How much memory the whole-body reads of a server hold. Each worker counts in a slot of its own and adds the slots up,
// so whatever instruction a worker dies at, the acceptor can take its share back by clearing one slot.

const SLOTS = 4096
/** How many slots have ever been used. Workers raise it. */
const USED = 0
/** A worker's id, or 0. The worker swaps it in, and the acceptor clears it. */
const OWNERS = 1
/** Kibibytes, stored by the owner. */
const HELD = OWNERS + SLOTS

export function budgetMemory(): SharedArrayBuffer {
  return new SharedArrayBuffer((HELD + SLOTS) * 4)
}

/** For the acceptor, once the worker's thread is really gone. */
export function reclaimShare(memory: SharedArrayBuffer, workerId: number): void {
  const words = new Int32Array(memory)
  const slot = words.subarray(OWNERS, HELD).indexOf(workerId)
  if (slot === -1) return
  Atomics.store(words, HELD + slot, 0)
  Atomics.store(words, OWNERS + slot, 0)
}

/** One worker's part of the budget. */
export class BudgetShare {
  private readonly words: Int32Array
  private readonly workerId: number
  private readonly limit: number
  private slot = -1
  private held = 0

  constructor(memory: SharedArrayBuffer, workerId: number, limit: number) {
    this.words = new Int32Array(memory)
    this.workerId = workerId
    this.limit = limit
  }

  /** False, with nothing taken, if the server would hold more than the limit. */
  take(bytes: number): boolean {
    if (this.slot === -1 && !this.claimSlot()) return false
    // Store first and add up second, so that of two workers at least one sees the other.
    this.store(this.held + bytes)
    let total = 0
    for (let slot = Atomics.load(this.words, USED) - 1; slot >= 0; slot--)
      total += Atomics.load(this.words, HELD + slot)
    if (total * 1024 <= this.limit) return true
    this.giveBack(bytes)
    return false
  }

  giveBack(bytes: number): void {
    this.store(this.held - bytes)
  }

  private store(held: number): void {
    this.held = held
    Atomics.store(this.words, HELD + this.slot, Math.floor(held / 1024))
  }

  private claimSlot(): boolean {
    const { words } = this
    for (let slot = 0; slot < SLOTS; slot++) {
      // Every slot before this one was in use, so the count has reached it.
      Atomics.compareExchange(words, USED, slot, slot + 1)
      if (Atomics.compareExchange(words, OWNERS + slot, 0, this.workerId) !== 0) continue
      this.slot = slot
      return true
    }
    return false
  }
}
