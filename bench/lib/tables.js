import { formatBytes, formatNumber, formatShare, formatTime } from '../../dist/src/load/format.js'
import { median, spread } from '../../dist/src/load/statistics.js'

export const MIB = 2 ** 20
export const GIB = 2 ** 30

export const UNITS = {
  rate: (value) => `${formatNumber(value)}/s`,
  time: formatTime,
  microseconds: (value) => `${formatNumber(value)} µs`,
  bytes: formatBytes,
  bandwidth: (value) => `${formatBytes(value)}/s`,
}

/** Ways to hold Heddle's median against a peer's: the ratio, its wording, and whether it reaches a bound. */
const HIGHER = { ratio: (ours, theirs) => ours / theirs, word: (x) => `${x}x`, reaches: (x, bound) => x >= bound }
export const LOWER = { ...HIGHER, ratio: (ours, theirs) => theirs / ours, word: (x) => `${x}x lower` }
export const AT_MOST = { ...HIGHER, prefix: 'at most ', reaches: (x, bound) => x <= bound }

export function pick(results, figure) {
  return results.map((result) => result[figure])
}

export function summarize(values, unit) {
  return unit(median(values)) + (values.length > 1 ? ` ±${formatShare(spread(values))}` : '')
}

/** A row that sets Heddle beside a peer. `ours` and `theirs` hold one figure for each round. */
export function versus({ work, beside, ours, theirs, unit = UNITS.rate, sense = HIGHER, must, aim }) {
  const ratio = sense.ratio(median(ours), median(theirs))
  const target = (bound) => {
    if (bound === undefined) return '-'
    return `${sense.prefix ?? ''}${sense.word(bound)}: ${sense.reaches(ratio, bound) ? 'met' : '**missed**'}`
  }
  return {
    Work: work,
    Beside: beside,
    Heddle: summarize(ours, unit),
    Peer: summarize(theirs, unit),
    Ratio: sense.word(ratio.toFixed(2)),
    'Must reach': target(must),
    Aim: target(aim).replaceAll('*', ''),
  }
}

/** A row for a figure that stands alone, with a target or without. */
export function finding(what, measured, target, met) {
  return { What: what, Measured: measured, Target: target ? `${target}: ${met ? 'met' : '**missed**'}` : '-' }
}

export function memoryFinding(what, bytes, bound) {
  return finding(what, formatBytes(bytes), `under ${formatBytes(bound)}`, bytes < bound)
}

export function digestFinding(what, intact) {
  return finding(what, intact ? 'the right digest' : 'a wrong digest', 'the right digest', intact)
}

/** One Markdown table for each kind of row, without the columns that no row fills. */
export function renderTables(rows) {
  const kindOf = (row) => Object.keys(row).join()
  return [...new Set(rows.map(kindOf))].map((kind) => {
    const own = rows.filter((row) => kindOf(row) === kind)
    const columns = Object.keys(own[0]).filter((column) => own.some((row) => row[column] !== '-'))
    const lines = [columns, columns.map(() => '---'), ...own.map((row) => columns.map((column) => row[column]))]
    return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')
  })
}
