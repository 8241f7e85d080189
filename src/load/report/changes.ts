// What changed between two runs, step by step.

import { noiseOf } from '../bench/search.js'
import { countFailures, failedShare } from '../failures.js'
import { formatCount, formatNumber, formatPercent, formatTime } from '../format.js'
import { nameStep, sizeOf } from '../limit.js'
import { describeMachine } from '../machine.js'
import type { Measurement, SavedRun } from '../saved-run.js'
import { sum } from '../statistics.js'
import { type Column, sizeColumn, type Table, tabulate } from './table.js'
import { type Section, viewOf } from './view.js'

export interface Changes {
  tables: Table[]
  sentences: string[]
}

interface Pair {
  server: string
  before: Measurement
  after: Measurement
}

interface Change {
  /** As a share of the earlier figure. */
  by: number
  isNoise: boolean
  isBetter: boolean
}

interface Figure {
  title: string
  changeIn(pair: Pair): Change | undefined
}

/** Two runs differ by more than the parts of one do, so a smaller change never counts. */
const LEAST_NOISE = { throughput: 0.05, latency: 0.1 }

function changeOf(before: number, after: number, noise: number, higherIsBetter: boolean): Change {
  const by = before === after ? 0 : after / before - 1
  // Against the smaller figure, so that even the largest noise cannot cover a fall to nothing.
  const isNoise = Math.abs(after - before) <= noise * Math.min(before, after)
  return { by, isNoise, isBetter: after > before === higherIsBetter }
}

function latency(name: 'p50' | 'p99'): Figure {
  const changeIn = ({ before, after }: Pair): Change | undefined => {
    if (!before.latency || !after.latency) return undefined
    const noise = Math.max(LEAST_NOISE.latency, Math.hypot(before.noise?.[name] ?? 0, after.noise?.[name] ?? 0))
    return changeOf(before.latency[name], after.latency[name], noise, false)
  }
  return { title: name, changeIn }
}

const THROUGHPUT: Figure = {
  title: 'throughput',
  changeIn({ before, after }) {
    const noise = Math.max(LEAST_NOISE.throughput, Math.hypot(noiseOf(before), noiseOf(after)))
    return changeOf(before.requestsPerSecond, after.requestsPerSecond, noise, true)
  },
}

/** Two shares differ where they lie more than two standard errors apart. */
const FAILURES: Figure = {
  title: 'failures',
  changeIn({ before, after }) {
    const pooled = failedShare(before, after)
    if (pooled === 0) return undefined
    const inverses = [before, after].map((step) => 1 / Math.max(1, step.successes + countFailures(step)))
    const by = failedShare(after) - failedShare(before)
    return { by, isNoise: Math.abs(by) <= 2 * Math.sqrt(pooled * (1 - pooled) * sum(inverses)), isBetter: by < 0 }
  },
}

const [P50, P99] = [latency('p50'), latency('p99')]

function changeColumn(title: string, { changeIn }: Figure): Column<Pair> {
  const cell = (pair: Pair): string => {
    const change = changeIn(pair)
    if (!change) return '-'
    const percent = Math.round(Math.abs(change.by) * 1000) / 10
    const text = Number.isFinite(percent) ? `${change.by < 0 ? '-' : '+'}${formatNumber(percent)}%` : 'from 0'
    return change.isNoise ? `(${text})` : text
  }
  return { title, cell }
}

function fromTo(title: string, text: (step: Measurement) => string): Column<Pair> {
  return { title, cell: ({ before, after }) => `${text(before)} → ${text(after)}` }
}

function tableOf(caption: string, pairs: Pair[]): Table {
  const size = sizeColumn([pairs[0].before], 'Conns')
  const server: Column<Pair> = { title: 'Server', align: 'left', isKey: true, cell: (pair) => pair.server }
  const columns: Column<Pair>[] = [
    ...(pairs[0].server ? [server] : []),
    { ...size, cell: (pair) => size.cell(pair.before) },
    fromTo('2xx/s', (step) => formatNumber(step.requestsPerSecond)),
    changeColumn('Change', THROUGHPUT),
    changeColumn('p50', P50),
    changeColumn('p99', P99),
    {
      ...fromTo('p99, before and after', (step) => (step.latency ? formatTime(step.latency.p99) : '-')),
      pageOnly: true,
    },
    ...(pairs.some(FAILURES.changeIn) ? [fromTo('Failed', (step) => formatPercent(failedShare(step)))] : []),
  ]
  return tabulate(caption, columns, pairs)
}

function pairsOf(before: Section, after: Section | undefined): Pair[] {
  return before.curves.flatMap(({ name, steps }) =>
    steps.flatMap((step) => {
      const match = after?.curves
        .find((curve) => curve.name === name)
        ?.steps.find((each) => sizeOf(each) === sizeOf(step))
      return match ? [{ server: name, before: step, after: match }] : []
    }),
  )
}

function describeChanges(pairs: Pair[]): string[] {
  const sentences = [false, true].flatMap((isBetter) => {
    const parts = [THROUGHPUT, P50, P99, FAILURES].flatMap(({ title, changeIn }) => {
      const moved = pairs.filter((pair) => changeIn(pair)?.isNoise === false && changeIn(pair)?.isBetter === isBetter)
      if (moved.length === 0) return []
      return `${title} at ${moved.length === 1 && !moved[0].server ? nameStep(moved[0].before) : `${moved.length} of ${formatCount(pairs.length, 'step')}`}`
    })
    return parts.length > 0 ? `${isBetter ? 'Better' : 'Worse'}, beyond the noise: ${parts.join(', ')}.` : []
  })
  return sentences.length > 0 ? sentences : ['Every change is within the noise.']
}

function differences(before: SavedRun, after: SavedRun): string[] {
  const aspects: Record<string, (run: SavedRun) => unknown> = {
    machine: (run) => describeMachine(run.machine),
    target: (run) => viewOf(run).title,
    rate: ({ settings }) => 'rate' in settings && settings.rate,
    timeout: ({ settings }) => settings.timeout,
  }
  return Object.keys(aspects).filter((name) => aspects[name](before) !== aspects[name](after))
}

export function changesBetween(before: SavedRun, after: SavedRun): Changes {
  const [earlier, later] = [before, after].map((run) => viewOf(run).sections)
  const matched = earlier
    .map((section) => ({
      title: section.title,
      pairs: pairsOf(
        section,
        later.find(({ key }) => key === section.key),
      ),
    }))
    .filter(({ pairs }) => pairs.length > 0)
  const pairs = matched.flatMap((each) => each.pairs)
  if (pairs.length === 0) return { tables: [], sentences: ['The runs have no step in common, so nothing is compared.'] }
  const alone = before.steps.length + after.steps.length - 2 * pairs.length
  const differing = differences(before, after)
  const remarks = [
    'A change in brackets is within the noise: how much the steps themselves varied, and at least 5% of throughput or 10% of latency.',
    alone > 0 && `Not compared: ${formatCount(alone, 'step')} that only one run has.`,
    differing.length > 0 && `The runs differ in their ${differing.join(' and ')}.`,
  ]
  return {
    tables: matched.map((each) => tableOf(each.title, each.pairs)),
    sentences: [...describeChanges(pairs), ...remarks.filter((text) => typeof text === 'string')],
  }
}
