// A module hook, for either of Node's hook interfaces, that loads the app's own .ts files as ES modules.
import type { ResolveFnOutput, ResolveHook } from 'node:module'

export const resolve: ResolveHook = (specifier, context, next) => {
  const resolved = next(specifier, context)
  return resolved instanceof Promise ? resolved.then(asModule) : asModule(resolved)
}

function asModule(resolved: ResolveFnOutput): ResolveFnOutput {
  const url = new URL(resolved.url)
  // tsx may have added a note of its own to the path of what it took for CommonJS.
  url.pathname = url.pathname.replace(/(?<=\.tsx?)%3F[^/]*$/, '')
  if (!/\.tsx?$/.test(url.pathname) || url.pathname.includes('/node_modules/')) return resolved
  // Node remembers the failed attempt under the plain URL.
  url.search = 'esm'
  return { ...resolved, url: url.href, format: 'module' }
}
