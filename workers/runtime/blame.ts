// Which call set off the code that is running, for when that code throws.

import { AsyncLocalStorage, type AsyncResource, executionAsyncId, triggerAsyncId } from 'node:async_hooks'

/** Before Node 24 a store takes async hooks, which slow every promise down. */
export const STORES_ARE_CHEAP: boolean =
  Number.parseInt(process.versions.node, 10) >= 24 &&
  ![...process.execArgv, process.env.NODE_OPTIONS ?? ''].some((option) => option.includes('no-async-context-frame'))

/** Holds a serial number and not the call, which a lasting timer or socket would then keep. */
const store = STORES_ARE_CHEAP ? new AsyncLocalStorage<number>() : undefined

interface Suspect {
  readonly serial: number
  readonly scope: AsyncResource
}

/** Without a store: the call whose handler the present callback of the event loop has started, and no other. */
let justStarted: Suspect | undefined

/** Ticks and microtasks from here on are this call's, until `forgetStart`, which must come before any other callback. */
export function noteStart(call: Suspect | undefined): void {
  if (!STORES_ARE_CHEAP) justStarted = call
}

export function forgetStart(): void {
  justStarted = undefined
}

/** From within the call's scope. */
export function enterCall(call: Suspect): void {
  store?.enterWith(call.serial)
}

/** Without a store, only what a handler set off before it first waited is known. */
export function isToBlame(call: Suspect): boolean {
  const { serial, scope } = call
  if (store !== undefined) return store.getStore() === serial
  return call === justStarted || scope.asyncId() === executionAsyncId() || scope.asyncId() === triggerAsyncId()
}
