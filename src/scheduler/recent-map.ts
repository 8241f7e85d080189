/**
 * A map that keeps what was used of late, in two generations. An entry lasts for at least `lifetime` after its last use
 * and at most twice that, unless `capacity / 2` others are used first. It never holds more than `capacity`.
 */
export class RecentMap<Value> {
  private readonly capacity: number
  private readonly lifetime: number
  private young = new Map<string, Value>()
  private old = new Map<string, Value>()
  private youngSince = 0

  constructor(capacity: number, lifetime: number) {
    this.capacity = capacity
    this.lifetime = lifetime
  }

  get size(): number {
    return this.young.size + this.old.size
  }

  get(key: string, now: number): Value | undefined {
    this.expire(now)
    const young = this.young.get(key)
    if (young !== undefined) return young
    const old = this.old.get(key)
    if (old !== undefined) this.set(key, old, now)
    return old
  }

  set(key: string, value: Value, now: number): void {
    this.expire(now)
    this.delete(key)
    if (this.young.size >= this.capacity / 2) this.age(now)
    // A copy, or the key would keep the whole text that it is a slice of.
    this.young.set(Buffer.from(key, 'latin1').toString('latin1'), value)
  }

  delete(key: string): void {
    this.young.delete(key)
    this.old.delete(key)
  }

  private expire(now: number): void {
    if (now - this.youngSince < this.lifetime) return
    this.age(this.youngSince + this.lifetime)
    if (now - this.youngSince >= this.lifetime) this.age(now)
  }

  private age(since: number): void {
    this.old = this.young
    this.young = new Map()
    this.youngSince = since
  }
}
