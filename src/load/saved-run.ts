// The JSON that `--json` writes and `heddle report` reads. Times are milliseconds and sizes are
// bytes, unless a name says otherwise.
// Files outlive releases: within a `formatVersion`, fields may be added as optional, and none changes or goes.

import { readFile } from 'node:fs/promises'
import * as v from 'valibot'
import { decode, encodingOf } from '../config/text-file.js'
import { HeddleError } from '../protocol/errors.js'

export const FORMAT_VERSION = 1

const amount = v.pipe(v.number(), v.finite(), v.minValue(0))
const connections = v.pipe(v.number(), v.integer(), v.minValue(1))

const counts = v.record(v.string(), amount)

const outcomes = v.object({
  successes: amount,
  /** Successes that came once the measured time was over. They add latency, but no throughput. */
  lateSuccesses: v.optional(amount),
  requestsPerSecond: amount,
  latency: v.nullable(v.object({ p50: amount, p90: amount, p95: v.optional(amount), p99: amount, max: amount })),
  refused: amount,
  otherStatuses: counts,
  timeouts: amount,
  socketErrors: amount,
  socketErrorCodes: v.optional(counts),
})

const measurement = v.object({
  /** Where `offered` is given, the most that were open at once. */
  connections,
  /** Requests a second, in a run that steps the rate. */
  offered: v.optional(amount),
  seconds: amount,
  ...outcomes.entries,
  generatorUtilization: amount,
  /** How far each figure may be off, as a share of it, judging by how it varied within the step. */
  noise: v.optional(v.object({ throughput: amount, p50: amount, p99: amount })),
  requests: v.optional(v.array(v.object({ name: v.string(), ...outcomes.entries }))),
  /** Set where a signal, or the end of the service, cut the step short. */
  partial: v.optional(v.boolean()),
})

const thresholds = v.object({
  minRps: v.optional(amount),
  maxP95: v.optional(amount),
  maxP99: v.optional(amount),
  /** In percent. */
  maxErrors: v.optional(amount),
})

const serviceLoad = v.object({ workers: amount, acceptor: amount, queueWait: amount, queueRefusals: amount })

const machine = v.object({
  cpu: v.string(),
  cores: amount,
  memory: amount,
  platform: v.string(),
  node: v.string(),
})

const common = {
  formatVersion: v.literal(FORMAT_VERSION),
  startedAt: v.string(),
  interrupted: v.boolean(),
  machine,
}

const benchRun = v.object({
  ...common,
  command: v.literal('bench'),
  settings: v.object({
    url: v.string(),
    method: v.string(),
    headerNames: v.array(v.string()),
    bodyBytes: amount,
    connections: v.nullable(v.array(connections)),
    rate: v.nullable(amount),
    stepsRate: v.optional(v.boolean()),
    requests: v.optional(v.object({ file: v.string(), count: amount, leftOut: amount })),
    thresholds: v.optional(thresholds),
    duration: amount,
    warmup: amount,
    timeout: amount,
  }),
  steps: v.array(
    v.object({
      ...measurement.entries,
      service: v.nullable(serviceLoad),
      /** The other measurements of a step that was measured again. */
      repeats: v.optional(v.array(measurement)),
    }),
  ),
  limit: v.nullable(v.object({ connections, offered: v.optional(amount), requestsPerSecond: amount })),
  /** The service's last answer: its time, the seconds since the run began, its step, and what came instead. */
  stopped: v.optional(v.object({ at: v.string(), seconds: amount, step: v.string(), cause: v.string() })),
  verdict: v.optional(v.object({ passed: v.boolean(), reasons: v.array(v.string()) })),
  notes: v.array(v.string()),
})

const compareRun = v.object({
  ...common,
  command: v.literal('compare'),
  settings: v.object({
    app: v.nullable(v.string()),
    workloads: v.array(v.object({ name: v.string(), title: v.string(), description: v.string() })),
    rounds: amount,
    duration: amount,
    warmup: amount,
    timeout: amount,
  }),
  steps: v.array(
    v.object({
      workload: v.string(),
      server: v.string(),
      workers: amount,
      ...measurement.entries,
      cpuPerRequest: v.nullable(amount),
      peakMemory: amount,
    }),
  ),
  notes: v.array(v.string()),
})

const savedRun = v.variant('command', [benchRun, compareRun])

export type Outcomes = v.InferOutput<typeof outcomes>
export type Thresholds = v.InferOutput<typeof thresholds>
export type Measurement = v.InferOutput<typeof measurement>
export type ServiceLoad = v.InferOutput<typeof serviceLoad>
export type Machine = v.InferOutput<typeof machine>
export type BenchRun = v.InferOutput<typeof benchRun>
export type CompareRun = v.InferOutput<typeof compareRun>
export type BenchStep = BenchRun['steps'][number]
export type CompareStep = CompareRun['steps'][number]
export type SavedRun = BenchRun | CompareRun

export async function readSavedRun(path: string): Promise<SavedRun> {
  const refuse = (why: string): HeddleError => new HeddleError('HEDDLE_BAD_SAVED_RUN', `Cannot read ${path}: ${why}`)
  const remedy = 'Give a file that "heddle bench" or "heddle compare" wrote with --json.'
  const bytes = await readFile(path).catch((error: Error) => {
    throw refuse(`${error.message}. ${remedy}`)
  })
  let data: unknown
  try {
    data = JSON.parse(decode(bytes, encodingOf(bytes), path))
  } catch {
    throw refuse(`it is not JSON. ${remedy}`)
  }
  if (!v.is(v.object({ formatVersion: v.number() }), data)) throw refuse(`it has no formatVersion. ${remedy}`)
  if (data.formatVersion > FORMAT_VERSION) {
    throw refuse(`its formatVersion is ${data.formatVersion}, and this Heddle reads ${FORMAT_VERSION}. Upgrade Heddle.`)
  }
  const parsed = v.safeParse(savedRun, data)
  if (parsed.success) return parsed.output
  throw refuse(`${v.getDotPath(parsed.issues[0])}: ${parsed.issues[0].message}. ${remedy}`)
}
