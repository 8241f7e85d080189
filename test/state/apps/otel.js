// A preload, as OpenTelemetry's guide has it. Batches wait so long that only a flush sends them.

import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http'
import { registerInstrumentations } from '@opentelemetry/instrumentation'
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http'
import { BatchSpanProcessor, NodeTracerProvider } from '@opentelemetry/sdk-trace-node'

const exporter = new OTLPTraceExporter({ url: `${process.env.COLLECTOR}/v1/traces` })
const provider = new NodeTracerProvider({
  spanProcessors: [new BatchSpanProcessor(exporter, { scheduledDelayMillis: 600_000 })],
})
provider.register()
registerInstrumentations({ instrumentations: [new HttpInstrumentation()] })
// The instrumentation patches node:http when it is first required.
process.getBuiltinModule('node:module').createRequire(import.meta.url)('node:http')

if (process.getBuiltinModule('node:worker_threads').isMainThread) process.on('SIGTERM', () => provider.shutdown())
