import { formatBytes, formatNumber, formatShare, formatTime } from '../../dist/src/load/format.js'
import { median, spread } from '../../dist/src/load/statistics.js'

export const MIB = 2 ** 20
export const GIB = 2 ** 30

export const UNITS = {
  rate: (value) => `${formatNumber(value)}/s`,
  time: formatTime,
  microseconds: (value) => `${formatNumber(value)} µs`,
  bytes: formatBytes,
  share: formatShare,
  count: formatNumber,
  bandwidth: (value) => `${formatBytes(value)}/s`,
}

/** Ways to hold Heddle's median against a peer's: the ratio, its wording, and whether it reaches a bound. */
export const HIGHER = {
  ratio: (ours, theirs) => ours / theirs,
  word: (x) => `${x}x`,
  reaches: (x, bound) => x >= bound,
}
export const LOWER = { ...HIGHER, ratio: (ours, theirs) => theirs / ours, word: (x) => `${x}x lower` }
export const AT_MOST = { ...HIGHER, prefix: 'at most ', reaches: (x, bound) => x <= bound }

export function pick(results, figure) {
  return results.map((result) => result[figure])
}

export function summarize(values, unit) {
  return (
    unit(median(values)) +
    (values.length > 1 && Number.isFinite(spread(values)) ? ` ±${formatShare(spread(values))}` : '')
  )
}

/**
 * A row that sets Heddle beside a peer. `ours` and `theirs` hold one figure for each round. `must` and `aim` bound the
 * ratio, or with `own` Heddle's own figure.
 */
export function versus({ unit = UNITS.rate, sense = HIGHER, ...row }) {
  return { ...row, unit, sense }
}

/** The same for the results of a race, with each side's CPU time per request. */
export function throughput({ ours, theirs, ...row }) {
  const cpu = [ours, theirs].map((side) => median(pick(side, 'cpu')))
  return versus({ ...row, ours: pick(ours, 'rate'), theirs: pick(theirs, 'rate'), cpu })
}

/** A row for a number that stands alone. `values` holds one for each round. */
export function figure(what, values, unit) {
  return { what, values, unit }
}

/** A row for a result in words, with a target or without. */
export function finding(what, measured, target, met) {
  return { what, measured, target, met }
}

export function memoryFinding(what, bytes, bound) {
  return finding(what, formatBytes(bytes), `under ${formatBytes(bound)}`, bytes < bound)
}

export function digestFinding(what, intact) {
  return finding(what, intact ? 'the right digest' : 'a wrong digest', 'the right digest', intact)
}
