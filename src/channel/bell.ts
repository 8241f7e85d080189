// One shared word that says whether its owner sleeps. The owner stores any state; other threads only reset it to
// AWAKE, and notify when they do. So a thread that is awake costs its peers one load and no system call.
//
// To sleep, the owner calls `doze`, then looks for work once more, then calls `arm` or `block`. A peer publishes work
// first and rings second. Whichever comes first, one of the two sees the other.

export const AWAKE = 0
/** Asleep, and to be woken for anything. */
export const ASLEEP = 1
/** A worker that is asleep with no room for another call: to be woken only for the calls it has. */
export const ASLEEP_FULL = 2

export class Bell {
  private readonly word: Int32Array
  private armed = false
  private onRing: () => void = () => {}
  private readonly rang = (): void => {
    this.armed = false
    this.onRing()
  }

  constructor(memory: SharedArrayBuffer, byteOffset = 0) {
    this.word = new Int32Array(memory, byteOffset, 1)
  }

  get state(): number {
    return Atomics.load(this.word, 0)
  }

  ring(): void {
    const word = this.word
    if (Atomics.load(word, 0) !== AWAKE && Atomics.exchange(word, 0, AWAKE) !== AWAKE) Atomics.notify(word, 0)
  }

  rise(): void {
    Atomics.store(this.word, 0, AWAKE)
  }

  doze(state: number): void {
    Atomics.store(this.word, 0, state)
  }

  /**
   * Has `onRing` called at the next ring, and possibly without one. False if the bell has rung since `doze`.
   * An armed bell does not keep the event loop alive.
   */
  arm(state: number, onRing: () => void): boolean {
    // A wait from an earlier sleep is either still listening or about to call back. Both will do.
    if (this.armed) return true
    const wait = Atomics.waitAsync(this.word, 0, state)
    if (!wait.async) return false
    this.armed = true
    this.onRing = onRing
    wait.value.then(this.rang)
    return true
  }

  block(state: number, timeout: number): void {
    Atomics.wait(this.word, 0, state, timeout)
  }

  /** Ends a pending wait, so that it no longer holds on to its callback. */
  release(): void {
    Atomics.notify(this.word, 0)
  }
}
