import { AppReporter } from './app-reporter.js'
import { watchRegistries } from './registries.js'
import { flushSpans } from './tracing.js'
import { countUpstreamCalls } from './upstream.js'

export interface TelemetryLink {
  /** Shared with the acceptor; laid out in `worker-counters.ts`. */
  counters: Float64Array
  report(text: string): void
  /** Undefined for the built-in proxy. */
  appPath: string | undefined
}

export interface Telemetry {
  /** Reports the app's metrics and exports its spans now. Waits only briefly for either. */
  flush(): Promise<void>
}

/** Call once in a worker, before the app loads. No timer runs unless the app registers a metric. */
export function startTelemetry(link: TelemetryLink): Telemetry {
  countUpstreamCalls(link.counters)
  const reporter = new AppReporter((text) => link.report(text))
  if (link.appPath !== undefined) watchRegistries((registry) => reporter.add(registry))
  return { flush: async () => void (await Promise.all([reporter.flush(), flushSpans()])) }
}
