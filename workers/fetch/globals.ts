import { markFetched } from '../../src/message/fetched.js'
import { natives, replaceGlobalClasses } from '../../src/message/natives.js'
import { LightRequest, nativeFetchArguments } from '../../src/message/request.js'
import { LightResponse } from '../../src/message/response.js'

type Compile = (source: unknown, ...rest: unknown[]) => Promise<unknown>

let installed = false

/**
 * Replaces this thread's `Request`, `Response` and `Headers` with the light ones, and wraps the functions of Node that
 * take only its own.
 */
export function installGlobals(): void {
  if (installed) return
  installed = true
  replaceGlobalClasses()
  wrapFetch()
  wrapCompile('compileStreaming')
  wrapCompile('instantiateStreaming')
}

/** Unlike `instanceof`, false for a native object. */
function inherits(value: unknown, light: { prototype: object }): boolean {
  return Object.prototype.isPrototypeOf.call(light.prototype, value as object)
}

function wrapFetch(): void {
  const nativeFetch = globalThis.fetch
  globalThis.fetch = async function fetch(input, init) {
    // The app is about to see native objects, so `instanceof` has to hold from here on.
    natives()
    const light = inherits(input, LightRequest) || inherits(init, LightRequest)
    const response = await (light ? nativeFetch(...nativeFetchArguments(input, init)) : nativeFetch(input, init))
    markFetched(response)
    return response
  }
}

function wrapCompile(name: string): void {
  const wasm = (globalThis as { WebAssembly?: Record<string, Compile | undefined> }).WebAssembly
  const compile = wasm?.[name]
  if (wasm === undefined || compile === undefined) return
  wasm[name] = async (source, ...rest) => {
    const response = (await source) as Response
    return compile(
      inherits(response, LightResponse) ? new (natives().Response)(response.body, response) : response,
      ...rest,
    )
  }
}
