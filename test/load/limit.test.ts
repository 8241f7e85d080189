import { describe, expect, test } from 'vitest'
import { failuresOf } from '../../src/load/bench/thresholds.js'
import { describeCause, describeLimit, generatorWarning } from '../../src/load/bench/verdict.js'
import { findLimit, hasLevelledOff } from '../../src/load/limit.js'
import { loadBetween, parseSamples } from '../../src/load/metrics.js'
import { interleave, median, spread } from '../../src/load/statistics.js'

/** Steps of 1, 2, 4, ... connections, whose p99 is 10 ms for each connection. */
const doubling = (...rates: number[]) =>
  rates.map((requestsPerSecond, i) => ({
    connections: 2 ** i,
    requestsPerSecond,
    latency: requestsPerSecond > 0 ? { p99: 10 * 2 ** i } : null,
  }))

describe('the limit', () => {
  test.each([
    ['a plateau', [10, 20, 40, 79, 80, 80], 8],
    ['exactly 5% below the best', [50, 95, 100], 2],
    ['just over 5% below the best', [50, 94.9, 100, 100], 4],
    ['a collapse past the peak', [10, 100, 30, 0], 2],
    ['level from the start', [100, 101, 99], 1],
    ['a dip before a higher level', [50, 48, 100, 100], 4],
    ['still rising', [10, 20, 40], undefined],
    ['one step', [10], undefined],
    ['no success', [0, 0], undefined],
    ['no step', [], undefined],
  ])('%s', (_, rates, connections) => {
    expect(findLimit(doubling(...rates))?.connections).toBe(connections)
  })

  test("has its own step's throughput, in whatever order the steps come", () => {
    expect(findLimit(doubling(10, 79, 80).reverse())).toEqual({ connections: 2, requestsPerSecond: 79 })
  })

  test('is not the fixed rate that the service kept up with', () => {
    expect(findLimit(doubling(50, 99, 100), 100)).toBeNull()
    expect(findLimit(doubling(50, 80, 80), 100)?.connections).toBe(2)
  })

  test.each([
    [[], false],
    [[10, 20, 20], false],
    [[10, 20, 20, 30], false],
    [[10, 20, 20, 20], true],
    [[0], true],
  ])('doubling stops after %j: %s', (rates, stops) => {
    expect(hasLevelledOff(doubling(...rates))).toBe(stops)
  })

  test.each([
    [[40, 80, 80], null, 'The limit is 2 connections, at 80 requests a second'],
    [[40, 80], null, 'No limit was reached: throughput was still rising at 2 connections'],
    [[40, 80, 80], 80, 'kept up with the fixed rate'],
    [[40], null, 'one step cannot show one'],
    [[0], null, 'no request got a 2xx answer'],
  ])('is put into words for %j at the rate %s', (rates, rate, words) => {
    const steps = doubling(...rates)
    expect(describeLimit({ steps, limit: findLimit(steps, rate), settings: { rate } })).toContain(words)
  })
})

test('--max-p99 judges the step at the limit, and --min-rps the best one', () => {
  const steps = doubling(40, 78, 80, 79)
  expect(failuresOf(steps, { maxP99: 20, minRps: 80 })).toEqual([])
  expect(failuresOf(steps, { maxP99: 19.9, minRps: 81 })).toEqual([
    expect.stringContaining('below --min-rps 81'),
    expect.stringContaining('p99 at 2 connections was 20 ms'),
  ])
  expect(failuresOf(doubling(0), { maxP99: 1000 })).toHaveLength(1)
})

test('the warning names the steps where the generator had no time to spare', () => {
  const steps = [0.5, 0.89, 0.97].map((generatorUtilization, i) => ({ connections: i + 1, generatorUtilization }))
  expect(generatorWarning(steps)).toMatch(/generator was the bottleneck.* at 3\./)
  expect(generatorWarning(steps.slice(0, 2))).toBeUndefined()
})

describe('the cause', () => {
  test.each([
    [1, 0.2, 0, 'cause is the workers'],
    [1, 0.2, 9, 'cause is the workers'],
    [0.4, 0.95, 0, 'cause is the acceptor'],
    [0.4, 0.3, 9, 'cause is the queue'],
    [0.4, 0.3, 0, 'no cause inside Heddle'],
  ])('workers %d, acceptor %d, %d refusals: %s', (workers, acceptor, queueRefusals, words) => {
    expect(describeCause({ workers, acceptor, queueRefusals, queueWait: 1 })).toContain(words)
  })

  test('comes from the gain between two scrapes, in the busiest pool', () => {
    const scrapeAt = (seconds: number) => ({
      at: seconds * 1000,
      samples: parseSamples(`# HELP heddle_workers Workers by state.
heddle_workers{pool="api",state="idle"} 1
heddle_workers{pool="api",state="busy"} 3
heddle_workers{pool="api2",state="idle"} 16
heddle_worker_busy_seconds_total{pool="api"} ${50 + 3 * seconds}
heddle_worker_busy_seconds_total{pool="api2"} ${seconds}
heddle_acceptor_busy_seconds_total ${seconds / 4}
heddle_queue_wait_seconds_sum{pool="api"} ${seconds}
heddle_queue_wait_seconds_count{pool="api"} ${100 * seconds}
heddle_rejected_total{reason="queue_full"} ${3 * seconds}
heddle_rejected_total{reason="bad_message"} ${seconds}
`),
    })
    const load = { workers: 0.75, acceptor: 0.25, queueWait: 10, queueRefusals: 6 }
    expect(loadBetween(scrapeAt(10), scrapeAt(12))).toEqual(load)
  })
})

test('each round starts with another side, and results stay with their side', async () => {
  let order = ''
  const results = await interleave(['a', 'b', 'c'], 3, async (side) => {
    order += side
    return side
  })
  expect(order).toBe('abcbcacab')
  expect(results.map((each) => each.join(''))).toEqual(['aaa', 'bbb', 'ccc'])
})

test('median and spread', () => {
  expect([median([100, 9, 20]), median([4, 1, 2, 30]), spread([90, 100, 110]), spread([0])]).toEqual([20, 3, 0.1, 0])
})
