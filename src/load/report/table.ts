import { countFailures, failedShare } from '../failures.js'
import { formatNumber, formatPercent, formatTime } from '../format.js'
import type { Measurement, Outcomes } from '../saved-run.js'

export interface Heading {
  title: string
  align?: 'left'
  /** It says which row this is. Where a terminal needs two tables for all the columns, both have it. */
  isKey?: true
  /** A terminal has no room for it. */
  pageOnly?: true
}

export interface Column<Row> extends Heading {
  cell(row: Row): string
}

export type Mark = 'limit' | 'cut short' | undefined

export interface Table {
  caption: string
  columns: Heading[]
  rows: { cells: string[]; mark: Mark }[]
}

export function tabulate<Row>(
  caption: string,
  columns: Column<Row>[],
  rows: Row[],
  markOf?: (row: Row) => Mark,
): Table {
  return {
    caption,
    columns,
    rows: rows.map((row) => ({ cells: columns.map(({ cell }) => cell(row)), mark: markOf?.(row) })),
  }
}

export function sizeColumn(steps: Measurement[], title = 'Connections'): Column<Measurement> {
  if (steps[0]?.offered === undefined) return { title, isKey: true, cell: (step) => formatNumber(step.connections) }
  return { title: 'Offered/s', isKey: true, cell: (step) => formatNumber(step.offered ?? 0) }
}

export const THROUGHPUT: Column<Outcomes> = { title: '2xx/s', cell: (row) => formatNumber(row.requestsPerSecond) }

export const FAILED: Column<Outcomes> = {
  title: 'Failed',
  cell: (row) => (countFailures(row) === 0 ? '0' : formatPercent(failedShare(row))),
}

type Percentile = keyof NonNullable<Outcomes['latency']>

/** The page has every percentile that the rows hold, and a terminal those in `shown`. Older runs have p90 for p95. */
export function latencyColumns(rows: Outcomes[], shown: Percentile[]): Column<Outcomes>[] {
  const hasP95 = rows.every(({ latency }) => latency?.p95 !== undefined || !latency)
  const names: Percentile[] = hasP95 ? ['p50', 'p90', 'p95', 'p99', 'max'] : ['p50', 'p90', 'p99', 'max']
  return names.map((title) => ({
    title,
    ...(!shown.includes(title === 'p90' && !hasP95 ? 'p95' : title) && { pageOnly: true }),
    cell: ({ latency }) => (latency?.[title] === undefined ? '-' : formatTime(latency[title])),
  }))
}
