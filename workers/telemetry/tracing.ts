// OpenTelemetry, for an app that has registered a tracer provider. Until one has, none of this is loaded, and a call
// passes through none of it.

import { createRequire } from 'node:module'
import { clearInterval, clearTimeout, setInterval, setTimeout } from 'node:timers'
import type { App } from '../runtime/app.js'
import type { Api } from './span-facts.js'

/** Where all copies of the API, bundled ones too, keep what has been registered. */
const REGISTERED = Symbol.for('opentelemetry.js.api.1')
/** How often to look for a provider that is registered after the app has loaded. */
const LOOK_INTERVAL = 1000
const FLUSH_TIME = 2000

interface Provider {
  getDelegate?(): Provider
  forceFlush?(): Promise<void>
}

export interface TracingLink {
  /** Undefined for the built-in proxy. */
  appPath: string | undefined
  routes: readonly string[]
  workerId: number
  warn(message: string): void
}

function provider(): Provider | undefined {
  return (globalThis as { [REGISTERED]?: { trace?: Provider } })[REGISTERED]?.trace
}

/** Call once the app has loaded. */
export async function traceWhenRegistered(app: App, link: TracingLink): Promise<void> {
  const start = (): Promise<void> =>
    trace(app, link).catch((error: Error) => link.warn(`requests are not traced: ${error.message}`))
  if (provider()) return start()
  const timer = setInterval(() => {
    if (!provider()) return
    clearInterval(timer)
    void start()
  }, LOOK_INTERVAL).unref()
}

/** A provider exports in batches, and a worker that ends would take the last one with it. */
export async function flushSpans(): Promise<void> {
  const registered = provider()
  if (registered === undefined) return
  const flush = async (): Promise<void> => (registered.getDelegate?.() ?? registered).forceFlush?.()
  await new Promise<void>((resolve) => {
    const timer = setTimeout(resolve, FLUSH_TIME)
    const done = (): void => resolve(clearTimeout(timer))
    // The SDK reports its failures itself.
    flush().then(done, done)
  })
}

async function trace(app: App, { appPath, routes, workerId }: TracingLink): Promise<void> {
  const api = findApi(appPath)
  const { version } = createRequire(import.meta.url)('heddle/package.json') as { version: string }
  const tracer = api.trace.getTracer('heddle', version)
  const [{ traceUpstream }, { traceServed }] = await Promise.all([
    import('./client-span.js'),
    import('./server-span.js'),
  ])
  traceUpstream(api, tracer)
  // A Node listener gets its span from the instrumentation of node:http.
  if (app.shape !== 'node') traceServed(api, tracer, app, routes, workerId)
}

/** A copy of the API that is newer than the registered one ignores it, so the app's own comes first. */
function findApi(appPath: string | undefined): Api {
  for (const from of [appPath, `${process.cwd()}/`, import.meta.url]) {
    try {
      const api = createRequire(from ?? import.meta.url)('@opentelemetry/api') as Api
      if (api.trace.getTracerProvider() === provider()) return api
    } catch {
      // Not installed there.
    }
  }
  throw new Error('install @opentelemetry/api beside the app, in the version that its SDK uses')
}
