// Output to stdout and stderr that never waits. Writes happen on libuv's thread pool, one at a time and in order.
// What the reader has not taken waits here up to a bound; past it, writes are dropped whole and counted.

import { constants, fstatSync, openSync, write } from 'node:fs'
import { isatty } from 'node:tty'

const MAX_WAITING_BYTES = 8 * 1024 * 1024
/** Roughly what a Buffer object costs, so that a flood of tiny writes is bounded too. */
const ENTRY_OVERHEAD = 128
const SLAB_BYTES = 32 * 1024
const MAX_RETRY_DELAY = 100
const FLUSH_TIMEOUT = 2000
const LF = 0x0a
const NEWLINE = Buffer.from('\n')

export class LogSink {
  /** Writes lost so far. */
  dropped = 0
  /** Called once output flows again, with the number of writes lost since the last call. */
  onRecovered: ((dropped: number) => void) | undefined
  readonly #fd: number
  #waiting: Buffer[] = []
  /** Counts the batch being written as well. */
  #cost = 0
  /** The rest of the memory that short writes are copied into, one after the other. */
  #slab: Buffer = Buffer.alloc(0)
  #writing = false
  #reported = 0
  #midLine = false
  readonly #flushes = new Set<() => void>()

  constructor(fd: number) {
    this.#fd = fd
  }

  /** Writes text that ends in a newline, starting on a line of its own. */
  writeLine(line: string): void {
    if (!this.#admit()) return
    const text = this.#midLine ? `\n${line}` : line
    const copy = this.#allocate(Buffer.byteLength(text))
    copy.write(text)
    this.#push(copy)
  }

  /** Writes a copy of `bytes`. */
  writeBytes(bytes: Uint8Array): void {
    if (bytes.length === 0 || !this.#admit()) return
    const copy = this.#allocate(bytes.length)
    copy.set(bytes)
    this.#push(copy)
  }

  /** Resolves when nothing waits any more, or after two seconds. */
  flush(): Promise<void> {
    if (!this.#writing) return Promise.resolve()
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer)
        this.#flushes.delete(done)
        resolve()
      }
      const timer = setTimeout(done, FLUSH_TIMEOUT)
      this.#flushes.add(done)
    })
  }

  #admit(): boolean {
    if (this.#cost < MAX_WAITING_BYTES) return true
    this.dropped++
    return false
  }

  /** Not from Node's pool: there a short line would keep a whole slab alive, along with whatever else was in it. */
  #allocate(length: number): Buffer {
    if (length > SLAB_BYTES / 8) return Buffer.allocUnsafeSlow(length)
    if (this.#slab.length < length) this.#slab = Buffer.allocUnsafeSlow(SLAB_BYTES)
    const part = this.#slab.subarray(0, length)
    this.#slab = this.#slab.subarray(length)
    return part
  }

  #push(bytes: Buffer): void {
    this.#waiting.push(bytes)
    this.#cost += bytes.length + ENTRY_OVERHEAD
    this.#midLine = bytes[bytes.length - 1] !== LF
    if (!this.#writing) void this.#drain()
  }

  async #drain(): Promise<void> {
    this.#writing = true
    while (this.#waiting.length > 0) {
      const batch = this.#waiting
      this.#waiting = []
      const bytes = Buffer.concat(batch)
      const written = await this.#writeAll(bytes)
      this.#cost -= bytes.length + batch.length * ENTRY_OVERHEAD
      if (written < bytes.length) {
        this.dropped += countUnfinished(batch, written)
        // A disk that filled up mid-line may have room again later. What follows must not join the stump.
        if (written > 0 && bytes[written - 1] !== LF) await this.#writeAll(NEWLINE)
      } else if (this.dropped > this.#reported && this.#cost < MAX_WAITING_BYTES) {
        const lost = this.dropped - this.#reported
        this.#reported = this.dropped
        this.onRecovered?.(lost)
      }
    }
    this.#writing = false
    for (const done of this.#flushes) done()
  }

  /** Gives the number of bytes written, which falls short only if the descriptor fails. */
  async #writeAll(bytes: Buffer): Promise<number> {
    let offset = 0
    let delay = 1
    while (offset < bytes.length) {
      const result = await new Promise<number | NodeJS.ErrnoException>((resolve) =>
        write(this.#fd, bytes, offset, bytes.length - offset, null, (error, count) => resolve(error ?? count)),
      )
      if (typeof result === 'number') {
        offset += result
        delay = 1
      } else if (result.code === 'EAGAIN') {
        await new Promise((resolve) => setTimeout(resolve, delay).unref())
        delay = Math.min(delay * 2, MAX_RETRY_DELAY)
      } else break
    }
    return offset
  }
}

function countUnfinished(batch: Buffer[], written: number): number {
  let end = 0
  let unfinished = 0
  for (const entry of batch) {
    end += entry.length
    if (end > written) unfinished++
  }
  return unfinished
}

/**
 * A thread stuck in a blocking write would hold up the exit of the process, so pipes and terminals are written
 * without blocking. Reopening them, where the system allows it, makes that mode ours alone: a child process that
 * inherits the descriptor cannot switch it back.
 */
function withoutBlocking(fd: 1 | 2): number {
  // Without `bigint`, the result lands in an array that Node 20's `realpathSync` also reads. A pipe left there stops it
  // resolving symlinks, and the next `require` then misses its dependencies under pnpm.
  const stats = fstatSync(fd, { bigint: true })
  if (process.platform === 'linux' && (stats.isFIFO() || isatty(fd))) {
    try {
      return openSync(`/proc/self/fd/${fd}`, constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY)
    } catch {
      // It belongs to another user, or its reader is gone.
    }
  }
  // Node makes a pipe or socket non-blocking when it first builds the stream for it.
  void (fd === 1 ? process.stdout : process.stderr)
  return fd
}

function openStandardSinks(): Record<1 | 2, LogSink> {
  const stdout = new LogSink(withoutBlocking(1))
  const [out, err] = [fstatSync(1, { bigint: true }), fstatSync(2, { bigint: true })]
  // After `2>&1`, two writers would cut into each other's half-written lines.
  const same = out.ino !== 0n && out.ino === err.ino && out.dev === err.dev
  return { 1: stdout, 2: same ? stdout : new LogSink(withoutBlocking(2)) }
}

let standard: Record<1 | 2, LogSink> | undefined

/** The sinks of stdout and stderr, which all servers in a process share. */
export function standardSinks(): Record<1 | 2, LogSink> {
  standard ??= openStandardSinks()
  return standard
}
