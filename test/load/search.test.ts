// The search for a limit, against services that are a formula.

import fc from 'fast-check'
import { expect, test } from 'vitest'
import { addStep, limitOf, searchConnections, searchRates } from '../../src/load/bench/search.js'
import { failuresOf } from '../../src/load/bench/thresholds.js'
import { describeLimit } from '../../src/load/bench/verdict.js'

function search(
  throughput: (size: number, turn: number) => number,
  { given = null, rates = undefined, noise = 0.01 } = {},
) {
  const steps = []
  const order: number[] = []
  for (const size of rates ? searchRates(steps, rates, {}) : searchConnections(steps, given, null)) {
    const requestsPerSecond = throughput(size, order.push(size) - 1)
    const figures = {
      requestsPerSecond,
      successes: requestsPerSecond,
      latency: { p99: size },
      noise: { throughput: noise },
    }
    addStep(steps, {
      ...(rates ? { connections: 1, offered: size } : { connections: size }),
      ...figures,
      service: null,
    })
  }
  const run = { steps, settings: { rate: null, stepsRate: !!rates } }
  const limit = limitOf(run)
  return { steps, order, limit, words: describeLimit({ ...run, limit }) }
}

const workers = (count: number) => (connections: number) => 10 * Math.min(count, connections)

test('8 workers have their limit at 8, whichever one measurement is disturbed, by up to a sixth', () => {
  const disturbance = fc.tuple(fc.integer({ min: 0, max: 9 }), fc.integer({ min: 84, max: 110 }))
  fc.assert(
    fc.property(disturbance, ([bad, percent]) => {
      // A step of 7 that ran a tenth too fast is as good as 8.
      const rate = (size: number, turn: number) => workers(8)(size) * (turn === bad && size !== 7 ? percent / 100 : 1)
      expect(search(rate).limit?.connections).toBe(8)
    }),
    { seed: 1, numRuns: 500 },
  )
})

test.each([1, 3, 6, 12, 100])('it narrows in on %d workers', (count) => {
  const { connections } = search(workers(count)).limit
  expect(connections).toBeGreaterThanOrEqual(0.95 * count)
  expect(connections).toBeLessThanOrEqual(1.125 * count)
})

test('given steps are measured again where doubtful, and none is added', () => {
  const { order, limit, steps } = search((size, turn) => (turn === 1 ? 75 : workers(8)(size)), { given: [4, 8, 16] })
  expect([order, limit?.connections]).toEqual([[4, 8, 16, 8], 8])
  expect(steps[1]).toMatchObject({ requestsPerSecond: 80, repeats: [{ requestsPerSecond: 75 }] })
})

test('it ends on a service that gives any figure at all', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(100), { minLength: 40, maxLength: 40 }), (rates) => {
      expect(search((_, turn) => rates[turn]).order.length).toBeLessThanOrEqual(23)
    }),
    { seed: 1 },
  )
})

test('it says how sure it is', () => {
  expect(search(workers(8)).words).toContain(
    'It is sure among these steps: the noise is ±1%, and 7 connections gave 88%',
  )
  expect(search(workers(8), { noise: 0.1 }).words).toContain(
    'It is not sure: with noise of ±10% it may lie anywhere from 7 up',
  )
})

test('a rate doubles until the service fails it, shows the collapse, and narrows', () => {
  const { order, limit, words, steps } = search((rate) => (rate <= 500 ? rate : 60_000 / rate), {
    rates: { from: 100 },
  })
  expect([order, limit?.offered]).toEqual([[100, 200, 400, 800, 1600, 600, 500, 550], 500])
  expect(words).toMatch(/^The limit is 500 requests a second.*collapses to 37.5 at 1,600 offered/)
  expect(failuresOf(steps, { minRps: 400, maxP99: 450 })).toEqual([])
  expect(failuresOf(steps, { minRps: 450, maxP99: 450 })).toEqual([expect.stringContaining('below --min-rps 450')])
  expect(failuresOf(steps, { maxP99: 50 })).toEqual([expect.stringContaining('above --max-p99')])
})

test('one bad moment does not end the steps of a rate', () => {
  expect(
    search((rate, turn) => (turn === 1 ? 150 : Math.min(rate, 800)), { rates: { from: 100 } }).limit?.offered,
  ).toBe(800)
})
