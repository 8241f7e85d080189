// Times what one call runs on the event loop, across its awaits, timers and callbacks. That takes async hooks, which
// slow every promise down, so they are on only while a traced call is open.

import { type AsyncHook, createHook, executionAsyncResource } from 'node:async_hooks'
import { performance } from 'node:perf_hooks'
import { isPromise } from 'node:util/types'

/** Milliseconds. */
export class Trace {
  total = 0
  /** The most that it ran without letting the event loop go on. */
  longest = 0
  /** The callback of the event loop in which it last ran, and for how long it ran there. */
  callback = -1
  stretch = 0
  open = true
}

const OWNER = Symbol('heddle.trace')
const FOLLOWS = Symbol('heddle.microtask')

interface Resource {
  [OWNER]?: Trace | undefined
  [FOLLOWS]?: boolean
}

export class HoldTracer {
  private hook: AsyncHook | undefined = undefined
  private traces = 0
  private current: Trace | undefined = undefined
  private since = 0
  /** Counts the event loop's callbacks. Ticks and microtasks belong to the one before them. */
  private callback = 0
  private readonly outer: (Trace | undefined)[] = []

  /** Traces what runs in `scope`, and all that it sets off. */
  start(scope: object): Trace {
    const trace = new Trace()
    ;(scope as Resource)[OWNER] = trace
    if (this.traces++ === 0) {
      this.hook ??= createHook({ init: this.init, before: this.before, after: this.after })
      this.hook.enable()
    }
    return trace
  }

  stop(trace: Trace): void {
    if (!trace.open) return
    if (this.current === trace) this.switchTo(undefined)
    trace.open = false
    if (--this.traces > 0) return
    this.hook?.disable()
    this.outer.length = 0
  }

  private readonly init = (_id: number, type: string, _trigger: number, resource: Resource): void => {
    if (this.current !== undefined || resource[OWNER] !== undefined) Reflect.set(resource, OWNER, this.current)
    if (type === 'TickObject' || type === 'Microtask') resource[FOLLOWS] = true
  }

  private readonly before = (): void => {
    const resource = executionAsyncResource() as Resource
    const follows = this.outer.length > 0 || resource[FOLLOWS] === true || isPromise(resource)
    this.outer.push(this.current)
    this.switchTo(resource[OWNER])
    if (!follows) this.callback++
  }

  private readonly after = (): void => this.switchTo(this.outer.pop())

  private switchTo(owner: Trace | undefined): void {
    const { current } = this
    const next = owner?.open ? owner : undefined
    if (next === current) return
    const now = performance.now()
    if (current !== undefined) {
      current.stretch = (current.callback === this.callback ? current.stretch : 0) + now - this.since
      current.callback = this.callback
      current.total += now - this.since
      current.longest = Math.max(current.longest, current.stretch)
    }
    this.current = next
    this.since = now
  }
}
