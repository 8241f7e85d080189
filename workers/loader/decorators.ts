// esbuild, which tsx compiles with, cannot emit decorator metadata, and NestJS then skips validation without a word.
// So where a project asks for it, files with decorators go through Oxc first.

import { createRequire } from 'node:module'
import { parseTsconfig, type TsConfigJson } from 'get-tsconfig'
import type { TransformOptions } from 'oxc-transform'

const require = createRequire(import.meta.url)

const OWN_SOURCE = /^(?!.*[\\/]node_modules[\\/]).*\.(?:[cm]?ts|tsx)$/
const DECORATOR = /(?:^|[\s(,{;)])@[\w$(]/
const HELPER = /"(@oxc-project\/runtime\/helpers\/\w+)"/g
const BEFORE_CLASS_FIELDS = /^es(?:3|5|6|201\d|202[01])$/i

/** Undefined unless the project's `tsconfig.json` has `emitDecoratorMetadata`. */
export function decoratorOptions(tsconfig: string | undefined): TransformOptions | undefined {
  const { compilerOptions: options = {} }: TsConfigJson = tsconfig ? parseTsconfig(tsconfig) : {}
  if (!options.emitDecoratorMetadata || !options.experimentalDecorators) return undefined
  const defineFields = options.useDefineForClassFields ?? !BEFORE_CLASS_FIELDS.test(options.target ?? 'es5')
  return {
    sourcemap: true,
    jsx: 'preserve',
    decorator: {
      legacy: true,
      emitDecoratorMetadata: true,
      strictNullChecks: options.strictNullChecks ?? options.strict ?? false,
    },
    assumptions: { setPublicClassFields: !defineFields },
    typescript: {
      removeClassFieldsWithoutInitializer: !defineFields,
      onlyRemoveTypeImports: options.verbatimModuleSyntax,
    },
  }
}

/** Gives `source` itself where there is nothing to do. Its ES module syntax and JSX are left for tsx. */
export function lowerDecorators(file: string, source: string, options: TransformOptions): string {
  if (!OWN_SOURCE.test(file) || !DECORATOR.test(source)) return source
  const { transformSync } = require('oxc-transform') as typeof import('oxc-transform')
  const { code, map, errors } = transformSync(file, source, options)
  const problem = errors.find(({ severity }) => severity === 'Error')
  if (problem) {
    const line = source.slice(0, problem.labels[0]?.start).split('\n').length
    throw Object.assign(new SyntaxError(problem.message), { stack: `${file}:${line}\nSyntaxError: ${problem.message}` })
  }
  // The helpers are Heddle's dependency, and not the app's.
  const linked = code.replace(HELPER, (_, helper: string) =>
    JSON.stringify(require.resolve(helper.endsWith('/decorateMetadata') ? './decorator-metadata.cjs' : helper)),
  )
  const inlineMap = Buffer.from(JSON.stringify(map)).toString('base64')
  return `${linked}\n//# sourceMappingURL=data:application/json;base64,${inlineMap}`
}
