// Which call set off the code that is running, for when that code throws.

import { AsyncLocalStorage, type AsyncResource, executionAsyncId, triggerAsyncId } from 'node:async_hooks'

/** Before Node 24 a store takes async hooks, which slow every promise down. */
const STORES_ARE_CHEAP =
  Number.parseInt(process.versions.node, 10) >= 24 &&
  ![...process.execArgv, process.env.NODE_OPTIONS ?? ''].some((option) => option.includes('no-async-context-frame'))

/** Holds a serial number and not the call, which a lasting timer or socket would then keep. */
const store = STORES_ARE_CHEAP ? new AsyncLocalStorage<number>() : undefined

interface Suspect {
  readonly serial: number
  readonly scope: AsyncResource
}

/** From within the call's scope. */
export function enterCall(call: Suspect): void {
  store?.enterWith(call.serial)
}

/** Without a store, only what a handler set off before its first `await` is known. */
export function isToBlame({ serial, scope }: Suspect): boolean {
  if (store !== undefined) return store.getStore() === serial
  return scope.asyncId() === executionAsyncId() || scope.asyncId() === triggerAsyncId()
}
