import Module from 'node:module'

/** The parts of prom-client's objects that are read here. The app brings its own copy, of any version. */
export interface AppMetric {
  name: string
  collect?: unknown
  get(): MetricValues | Promise<MetricValues>
}

export interface MetricValues {
  name: string
  help: string
  type: string
  aggregator?: string
  values: { metricName?: string; labels?: Record<string, unknown>; value: number }[]
}

export interface AppRegistry {
  _defaultLabels?: Record<string, unknown>
  getMetricsAsArray(): AppMetric[]
  registerMetric(metric: AppMetric): void
}

const REGISTRY_FILE = /[\\/]prom-client[\\/]lib[\\/]registry\.js$/

/**
 * Calls `found` once for each prom-client registry that gets a metric in this thread.
 *
 * Nothing lists the registries that an app makes with `new Registry()`, so their class has to be met as it loads,
 * before the app can use it. `Module.prototype.load` sees every CommonJS file, whether required or imported.
 */
export function watchRegistries(found: (registry: AppRegistry) => void): void {
  const modules = Module.prototype as Module & { load(filename: string): unknown }
  const load = modules.load
  modules.load = function (filename) {
    const result = load.call(this, filename)
    if (REGISTRY_FILE.test(filename)) watchClass(this.exports.prototype, found)
    return result
  }
}

function watchClass(prototype: AppRegistry | undefined, found: (registry: AppRegistry) => void): void {
  if (typeof prototype?.registerMetric !== 'function') return
  const registerMetric = prototype.registerMetric
  const seen = new WeakSet<AppRegistry>()
  prototype.registerMetric = function (metric) {
    registerMetric.call(this, metric)
    if (seen.has(this)) return
    seen.add(this)
    found(this)
  }
}
