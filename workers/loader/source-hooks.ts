// Module hooks that lie beneath those of tsx, for either of Node's hook interfaces: tsx compiles what they give.
import type { LoadFnOutput, LoadHook } from 'node:module'
import { fileURLToPath } from 'node:url'
import type { TransformOptions } from 'oxc-transform'
import { lowerDecorators } from './decorators.js'
import { compileWithoutService } from './esbuild.js'

let decorators: TransformOptions | undefined

/** Runs once in each thread that compiles: the worker's, and on an older Node that of its hooks. */
export function initialize(options: TransformOptions | undefined): void {
  decorators = options
  compileWithoutService()
}

export const load: LoadHook = (url, context, next) => {
  const lower = (loaded: LoadFnOutput): LoadFnOutput => {
    const { source } = loaded
    if (!decorators || !source || !/^file:[^?]*\.[cm]?tsx?(?:$|\?)/.test(url)) return loaded
    const text = typeof source === 'string' ? source : new TextDecoder().decode(source)
    return { ...loaded, source: lowerDecorators(fileURLToPath(url), text, decorators) }
  }
  const loaded = next(url, context)
  return loaded instanceof Promise ? loaded.then(lower) : lower(loaded)
}
