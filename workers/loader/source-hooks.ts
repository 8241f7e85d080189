// Module hooks that lie beneath those of tsx, for either of Node's hook interfaces: tsx compiles what they give.
import type { LoadFnOutput, LoadHook } from 'node:module'
import { fileURLToPath } from 'node:url'
import type { TransformOptions } from 'oxc-transform'
import { lowerDecorators } from './decorators.js'
import { replaceEsbuild } from './esbuild.js'

let inHooksThread: LoadHook | undefined

/** This and `load` are for `module.register`. */
export function initialize(decorators: TransformOptions | undefined): void {
  replaceEsbuild()
  inHooksThread = decorators && lowering(decorators)
}

export const load: LoadHook = (url, context, next) => inHooksThread?.(url, context, next) ?? next(url, context)

export function lowering(decorators: TransformOptions): LoadHook {
  return (url, context, next) => {
    const lower = (loaded: LoadFnOutput): LoadFnOutput => {
      const { source } = loaded
      if (!source || !/^file:[^?]*\.[cm]?tsx?(?:$|\?)/.test(url)) return loaded
      const text = typeof source === 'string' ? source : new TextDecoder().decode(source)
      return { ...loaded, source: lowerDecorators(fileURLToPath(url), text, decorators) }
    }
    const loaded = next(url, context)
    return loaded instanceof Promise ? loaded.then(lower) : lower(loaded)
  }
}
