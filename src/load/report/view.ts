// A run as the terminal and the page both show it.

import { causeOf, describeLimit, generatorWarning, rateWarning } from '../bench/verdict.js'
import { describeStanding } from '../compare/verdict.js'
import { formatBytes, formatCount, formatNumber, formatShare, formatTime } from '../format.js'
import { findLimit, type Point } from '../limit.js'
import { describeMachine } from '../machine.js'
import type { BenchRun, BenchStep, CompareRun, CompareStep, Measurement, SavedRun } from '../saved-run.js'
import { sum } from '../statistics.js'

export interface Table {
  columns: { title: string; align: 'left' | 'right' }[]
  rows: { cells: string[]; isLimit: boolean }[]
}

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
  table: Table
  warnings: string[]
  verdicts: string[]
}

export interface View {
  title: string
  facts: [name: string, value: string][]
  notes: string[]
  sections: Section[]
}

type Column<Step> = [title: string, cell: (step: Step) => string, align?: 'left']

function otherStatuses(step: Measurement): string {
  const each = Object.entries(step.otherStatuses).map(([status, count]) => `${formatNumber(count)} × ${status}`)
  return each.join(', ') || '0'
}

function failures(step: Measurement): number {
  return sum([step.refused, step.timeouts, step.socketErrors, ...Object.values(step.otherStatuses)])
}

const CONNECTIONS: Column<Measurement> = ['Connections', (step) => formatNumber(step.connections)]
const THROUGHPUT: Column<Measurement> = ['2xx/s', (step) => formatNumber(step.requestsPerSecond)]
const LATENCIES = (['p50', 'p90', 'p99', 'max'] as const).map(
  (name): Column<Measurement> => [name, ({ latency }) => (latency ? formatTime(latency[name]) : '-')],
)
const FAILURES: Column<Measurement>[] = [
  ['503', (step) => formatNumber(step.refused)],
  ['Other status', otherStatuses],
  ['Timeouts', (step) => formatNumber(step.timeouts)],
  ['Socket errors', (step) => formatNumber(step.socketErrors)],
]
const SERVICE: Column<BenchStep>[] = [
  ['Workers busy', ({ service }) => (service ? formatShare(service.workers) : '-')],
  ['Acceptor busy', ({ service }) => (service ? formatShare(service.acceptor) : '-')],
]

function tabulate<Step>(columns: Column<Step>[], steps: Step[], isLimit: (step: Step) => boolean): Table {
  return {
    columns: columns.map(([title, , align]) => ({ title, align: align ?? 'right' })),
    rows: steps.map((step) => ({ cells: columns.map(([, cell]) => cell(step)), isLimit: isLimit(step) })),
  }
}

export function describeStep(step: Measurement): string {
  const latency = step.latency ? `, p99 ${formatTime(step.latency.p99)}` : ''
  const failed = failures(step) > 0 ? `, ${formatNumber(failures(step))} failed` : ''
  return `${formatNumber(step.requestsPerSecond)} requests a second${latency}${failed}`
}

function benchSection(run: BenchRun): Section {
  const { steps, limit } = run
  const service = steps.some((step) => step.service) ? SERVICE : []
  const columns = [CONNECTIONS, THROUGHPUT, ...LATENCIES, ...FAILURES, ...service]
  return {
    key: 'bench',
    title: '',
    description: '',
    curves: [{ name: '', steps, limit }],
    table: tabulate(columns, steps, (step) => step.connections === limit?.connections),
    warnings: [generatorWarning(steps), rateWarning(run)].filter((text) => text !== undefined),
    verdicts: [describeLimit(run), causeOf(run)].filter((text) => text !== undefined),
  }
}

function compareSection(workload: CompareRun['settings']['workloads'][number], steps: CompareStep[]): Section {
  const curves = [...new Set(steps.map((step) => step.server))].map((name) => {
    const own = steps.filter((step) => step.server === name)
    return { name, steps: own, limit: findLimit(own) }
  })
  const columns: Column<CompareStep>[] = [
    ['Server', (step) => step.server, 'left'],
    ['Workers', (step) => formatNumber(step.workers)],
    CONNECTIONS,
    THROUGHPUT,
    ...LATENCIES,
    ['CPU/request', ({ cpuPerRequest }) => (cpuPerRequest === null ? '-' : formatTime(cpuPerRequest))],
    ['Peak memory', (step) => formatBytes(step.peakMemory)],
    ...(steps.some((step) => failures(step) > 0) ? FAILURES : []),
  ]
  const isLimit = (step: CompareStep): boolean =>
    curves.some(({ name, limit }) => name === step.server && limit?.connections === step.connections)
  const byServer = curves.flatMap((curve) => curve.steps)
  return {
    key: `compare ${workload.name}`,
    title: workload.title,
    description: workload.description,
    curves,
    table: tabulate(columns, byServer, isLimit),
    warnings: [generatorWarning(steps)].filter((text) => text !== undefined),
    verdicts: [describeStanding(steps)].filter((text) => text !== undefined),
  }
}

export function viewOf(run: SavedRun): View {
  const { duration, warmup } = run.settings
  const timing = `${formatTime(duration)} each, after ${formatTime(warmup)} of warm-up`
  const notes = run.interrupted
    ? ['The run was cut short. These are the steps that finished.', ...run.notes]
    : run.notes
  const facts = (steps: string): View['facts'] => [
    ['Steps', steps],
    ['Started', run.startedAt.replace(/T(\d\d:\d\d).*Z$/, ' $1 UTC')],
    ['Machine', describeMachine(run.machine)],
  ]
  if (run.command === 'bench') {
    const { method, url, rate } = run.settings
    const pace = rate === null ? '' : `, at a fixed ${formatCount(rate, 'request')} a second`
    return { title: `${method} ${url}`, facts: facts(timing + pace), notes, sections: [benchSection(run)] }
  }
  const { app, workloads, rounds } = run.settings
  const sections = workloads.flatMap((workload) => {
    const steps = run.steps.filter((step) => step.workload === workload.name)
    return steps.length > 0 ? [compareSection(workload, steps)] : []
  })
  const title = `Async and blocking mode: ${app ?? 'built-in workloads'}`
  return { title, facts: facts(rounds > 1 ? `${timing}; median of ${rounds} rounds` : timing), notes, sections }
}
