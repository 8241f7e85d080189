export function round(value: number, decimals: number): number {
  return Number(value.toFixed(decimals))
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0)
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2
}

/** Half the range, as a share of the median. */
export function spread(values: readonly number[]): number {
  const range = Math.max(...values) - Math.min(...values)
  return range === 0 ? 0 : range / 2 / median(values)
}

/** Student's t at 95%, for samples of 2 to 5. */
const T_95 = [12.71, 4.3, 3.18, 2.78]

/** Half the width of the 95% interval of the mean of a few values, as a share of that mean. At most 1. */
export function uncertainty(values: readonly number[]): number {
  if (values.length < 2) return 1
  const mean = sum(values) / values.length
  const variance = sum(values.map((value) => (value - mean) ** 2)) / (values.length - 1)
  const t = T_95[Math.min(values.length - 2, T_95.length - 1)]
  return variance === 0 ? 0 : Math.min(1, (t * Math.sqrt(variance / values.length)) / mean)
}

/**
 * Runs every side once a round, and gives each side's results. Each round starts one side later, so that neither
 * a machine that drifts nor the place in the order favours any.
 */
export async function interleave<Side, Result>(
  sides: readonly Side[],
  rounds: number,
  run: (side: Side) => Promise<Result>,
): Promise<Result[][]> {
  const results = sides.map((): Result[] => [])
  for (let turn = 0; turn < rounds * sides.length; turn++) {
    const index = (turn + Math.floor(turn / sides.length)) % sides.length
    results[index].push(await run(sides[index]))
  }
  return results
}
