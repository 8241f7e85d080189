// A run as the terminal and the page both show it.

import {
  causeOf,
  describeLimit,
  describeStop,
  describeThresholds,
  failureWarnings,
  generatorWarning,
  rateWarning,
} from '../bench/verdict.js'
import { describeStanding } from '../compare/verdict.js'
import { countFailures } from '../failures.js'
import { formatBytes, formatCount, formatNumber, formatShare, formatTime } from '../format.js'
import { findLimit, kneeOf, nameStep, type Point, sizeOf } from '../limit.js'
import { describeMachine } from '../machine.js'
import type { BenchRun, BenchStep, CompareRun, CompareStep, Measurement, Outcomes, SavedRun } from '../saved-run.js'
import {
  type Column,
  FAILED,
  latencyColumns,
  type Mark,
  sizeColumn,
  type Table,
  THROUGHPUT,
  tabulate,
} from './table.js'

export interface Curve {
  /** Empty where a run has only one. */
  name: string
  steps: Measurement[]
  limit: Point | null
}

export interface Section {
  /** Sections of two runs that have the same key are drawn together. */
  key: string
  title: string
  description: string
  curves: Curve[]
  tables: Table[]
  warnings: string[]
  verdicts: string[]
}

export interface View {
  title: string
  facts: [name: string, value: string][]
  notes: string[]
  sections: Section[]
  /** For a run that had thresholds, or failed without any. */
  verdict?: { passed: boolean; text: string }
}

type Named = Outcomes & { name: string }

const SERVICE: Column<BenchStep>[] = [
  { title: 'Workers busy', cell: ({ service }) => (service ? formatShare(service.workers) : '-') },
  { title: 'Acceptor busy', cell: ({ service }) => (service ? formatShare(service.acceptor) : '-') },
]

export function describeStep(step: Measurement): string {
  const latency = step.latency ? `, p99 ${formatTime(step.latency.p99)}` : ''
  const failed = countFailures(step) > 0 ? `, ${formatNumber(countFailures(step))} failed` : ''
  return `${formatNumber(step.requestsPerSecond)} requests a second${latency}${failed}`
}

/** The figures of each request at one step: the limit, or the nearest thing to it. */
function eachRequest({ steps, limit }: BenchRun): { tables: Table[]; warnings: string[] } {
  const step = steps.find((each) => limit && sizeOf(each) === sizeOf(limit)) ?? kneeOf(steps) ?? steps.at(-1)
  if (!step?.requests) return { tables: [], warnings: [] }
  const rows = step.requests.toSorted((a, b) => a.name.localeCompare(b.name))
  const columns: Column<Named>[] = [
    { title: 'Request', align: 'left', isKey: true, cell: (row) => row.name },
    THROUGHPUT,
    ...latencyColumns(rows, ['p50', 'p95', 'p99']),
    FAILED,
  ]
  return {
    tables: [tabulate(`Each request, at ${nameStep(step)}`, columns, rows)],
    warnings: failureWarnings(rows, ({ name }) => `for ${name}`),
  }
}

function benchSection(run: BenchRun): Section {
  const { steps, limit, stopped } = run
  const service = steps.some((step) => step.service) ? SERVICE : []
  const columns = [
    sizeColumn(steps),
    THROUGHPUT,
    ...latencyColumns(steps, ['p50', 'p95', 'p99', 'max']),
    FAILED,
    ...service,
  ]
  const markOf = (step: BenchStep): Mark => {
    if (step.partial) return 'cut short'
    return limit && sizeOf(step) === sizeOf(limit) ? 'limit' : undefined
  }
  const requests = eachRequest(run)
  const load = stopped ? [] : [generatorWarning(steps), rateWarning(run)]
  return {
    key: run.settings.stepsRate ? 'rates' : 'connections',
    title: '',
    description: '',
    curves: [{ name: '', steps, limit }],
    tables: [tabulate<BenchStep>('', columns, steps, markOf), ...requests.tables],
    warnings: [...failureWarnings(steps, (step) => `at ${nameStep(step)}`), ...requests.warnings, ...load].filter(
      (text) => text !== undefined,
    ),
    verdicts: [describeLimit(run), causeOf(run)].filter((text) => text !== undefined),
  }
}

function compareSection(workload: CompareRun['settings']['workloads'][number], steps: CompareStep[]): Section {
  const curves = [...new Set(steps.map((step) => step.server))].map((name) => {
    const own = steps.filter((step) => step.server === name)
    const whole = own.filter((step) => !step.partial)
    return { name, steps: own, limit: own[0].offered === undefined ? findLimit(whole) : null }
  })
  const columns: Column<CompareStep>[] = [
    { title: 'Server', align: 'left', isKey: true, cell: (step) => `${step.server} ×${step.workers}` },
    sizeColumn(steps, 'Conns'),
    THROUGHPUT,
    ...latencyColumns(steps, ['p50', 'p99']),
    { title: 'CPU/req', cell: ({ cpuPerRequest }) => (cpuPerRequest === null ? '-' : formatTime(cpuPerRequest)) },
    { title: 'Memory', cell: (step) => (step.partial ? '-' : formatBytes(step.peakMemory)) },
    ...(countFailures(...steps) > 0 ? [{ ...FAILED, pageOnly: true as const }] : []),
  ]
  const markOf = (step: CompareStep): Mark => {
    if (step.partial) return 'cut short'
    const isLimit = curves.some(({ name, limit }) => name === step.server && limit?.connections === step.connections)
    return isLimit ? 'limit' : undefined
  }
  const byServer = curves.flatMap((curve) => curve.steps)
  const failures = failureWarnings(byServer, (step) => `on ${step.server} at ${nameStep(step)}`)
  return {
    key: `compare ${workload.name}`,
    title: workload.title,
    description: workload.description,
    curves,
    tables: [tabulate('', columns, byServer, markOf)],
    warnings: [...failures, generatorWarning(steps)].filter((text) => text !== undefined),
    verdicts: [describeStanding(steps)].filter((text) => text !== undefined),
  }
}

function verdictOf({ verdict, stopped, settings: { thresholds = {} } }: BenchRun): View['verdict'] {
  const reasons = verdict?.reasons ?? (stopped ? [describeStop(stopped)] : [])
  if (reasons.length > 0) return { passed: false, text: `Failed. ${reasons.join(' ')}` }
  const held = describeThresholds(thresholds)
  return verdict && held ? { passed: true, text: `Passed ${held}.` } : undefined
}

export function viewOf(run: SavedRun): View {
  const { duration, warmup } = run.settings
  const timing = `${formatTime(duration)} each, after ${formatTime(warmup)} of warm-up`
  const notes = run.interrupted
    ? ['The run was cut short. This is what was measured until then.', ...run.notes]
    : run.notes
  const facts = (steps: string): View['facts'] => [
    ['Steps', steps],
    ['Started', run.startedAt.replace(/T(\d\d:\d\d).*Z$/, ' $1 UTC')],
    ['Machine', describeMachine(run.machine)],
  ]
  if (run.command === 'bench') {
    const { method, url, rate, requests, thresholds = {} } = run.settings
    const pace = rate === null ? '' : `, at a fixed ${formatCount(rate, 'request')} a second`
    const held = describeThresholds(thresholds)
    return {
      title: requests
        ? `${formatCount(requests.count, 'request')} from ${requests.file}, to ${url}`
        : `${method} ${url}`,
      facts: held ? [...facts(timing + pace), ['Thresholds', held]] : facts(timing + pace),
      notes,
      sections: [benchSection(run)],
      verdict: verdictOf(run),
    }
  }
  const { app, workloads, rounds } = run.settings
  const sections = workloads.flatMap((workload) => {
    const steps = run.steps.filter((step) => step.workload === workload.name)
    return steps.length > 0 ? [compareSection(workload, steps)] : []
  })
  const title = `Async and blocking mode: ${app ?? 'built-in workloads'}`
  return { title, facts: facts(rounds > 1 ? `${timing}; median of ${rounds} rounds` : timing), notes, sections }
}
