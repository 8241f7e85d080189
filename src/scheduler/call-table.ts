import type { Call } from './call.js'

/** The calls that are in a pool, by slot: from when they are queued until they are withdrawn or released. */
export class CallTable {
  readonly bySlot: (Call | undefined)[] = []
  private readonly freeSlots: number[] = []

  get size(): number {
    return this.bySlot.length - this.freeSlots.length
  }

  add(call: Call): void {
    call.slot = this.freeSlots.pop() ?? this.bySlot.length
    this.bySlot[call.slot] = call
  }

  remove(call: Call): void {
    call.stage = 'released'
    this.bySlot[call.slot] = undefined
    this.freeSlots.push(call.slot)
  }

  list(): Call[] {
    return this.bySlot.filter((call) => call !== undefined)
  }
}
