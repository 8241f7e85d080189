import { markFetched } from '../../src/message/fetched.js'
import { natives, replaceGlobalClasses } from '../../src/message/natives.js'
import { LightRequest, nativeFetchArguments } from '../../src/message/request.js'
import '../../src/message/response.js'

let installed = false

/** Replaces this thread's `Request`, `Response` and `Headers` with the light ones, and teaches `fetch` to take them. */
export function installGlobals(): void {
  if (installed) return
  installed = true
  replaceGlobalClasses()
  const nativeFetch = globalThis.fetch
  globalThis.fetch = async function fetch(input, init) {
    natives()
    const light = isLight(input) || isLight(init)
    const response = await (light ? nativeFetch(...nativeFetchArguments(input, init)) : nativeFetch(input, init))
    if (response.body) markFetched(response.body)
    return response
  }
}

function isLight(value: unknown): boolean {
  return Object.prototype.isPrototypeOf.call(LightRequest.prototype, value as object)
}
