// Rows as Markdown. A row that several whole runs gave is shown once, as the median of the runs.

import { formatShare } from '../../dist/src/load/format.js'
import { median } from '../../dist/src/load/statistics.js'
import { pick, summarize, UNITS } from './tables.js'

/** One run's rounds, or each of several runs' median. */
function valuesOf(runs, field) {
  return runs.length === 1 ? runs[0][field] : pick(runs, field).map(median)
}

function stealIn(runs) {
  return formatShare(Math.max(...pick(runs, 'steal')))
}

function verdict(target, met) {
  return `${target}: ${met ? 'met' : '**missed**'}`
}

function versusCells(runs) {
  const [{ work, beside, unit, sense, must, aim, own, cpu }] = runs
  const ratios = runs.map(({ ours, theirs }) => sense.ratio(median(ours), median(theirs)))
  const range = runs.length > 1 ? ` (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})` : ''
  const held = median(own ? valuesOf(runs, 'ours') : ratios)
  const target = (bound) => {
    if (bound === undefined) return '-'
    return verdict((sense.prefix ?? '') + (own ? unit(bound) : sense.word(bound)), sense.reaches(held, bound))
  }
  const cost = (side) => UNITS.microseconds(median(pick(pick(runs, 'cpu'), side)))
  return {
    Work: work,
    Beside: beside,
    Heddle: summarize(valuesOf(runs, 'ours'), unit),
    Peer: summarize(valuesOf(runs, 'theirs'), unit),
    Ratio: ratios.every(Number.isFinite) ? sense.word(median(ratios).toFixed(2)) + range : '-',
    'CPU per request': cpu ? `${cost(0)}; peer ${cost(1)}` : '-',
    'Must reach': target(must),
    Aim: target(aim).replaceAll('*', ''),
    Steal: stealIn(runs),
  }
}

/** Words have no median, so each run's are shown, and all have to meet the target. */
function findingCells(runs) {
  const [{ what, values, unit, target }] = runs
  return {
    What: what,
    Measured: values ? summarize(valuesOf(runs, 'values'), unit) : [...new Set(pick(runs, 'measured'))].join('; '),
    Target: target ? verdict(target, pick(runs, 'met').every(Boolean)) : '-',
    Steal: stealIn(runs),
  }
}

function groupsOf(items, keyOf) {
  return [...new Set(items.map(keyOf))].map((key) => items.filter((item) => keyOf(item) === key))
}

/** One table for each kind of row, without the columns that no row fills. Each row has its `scenario` and `steal`. */
export function renderTables(rows) {
  const merged = groupsOf(rows, ({ scenario, work, beside, what }) => JSON.stringify([scenario, work, beside, what]))
  const cells = merged.map((runs) => (runs[0].work ? versusCells(runs) : findingCells(runs)))
  return groupsOf(cells, (row) => Object.keys(row).join()).map((own) => {
    const columns = Object.keys(own[0]).filter((column) => own.some((row) => row[column] !== '-'))
    const lines = [columns, columns.map(() => '---'), ...own.map((row) => columns.map((column) => row[column]))]
    return lines.map((line) => `| ${line.join(' | ')} |`).join('\n')
  })
}
