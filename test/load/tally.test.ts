import { expect, test } from 'vitest'
import { Tally } from '../../src/load/tally.js'

test.each([0, 30, 99])('calls that end in batches give their true rate, after %d ms of warm-up', (warmup) => {
  const tally = new Tally(warmup, 450)
  for (let now = 100; tally.phase !== 'draining'; now += 100) for (let i = 0; i < 8; i++) tally.add(200, 100, now)
  expect(tally.result().requestsPerSecond).toBe(80)
})

test('only 2xx answers count toward throughput and latency, and fractions of a millisecond are kept', () => {
  const tally = new Tally(0, 1000)
  tally.add(200, 9000, 0)
  for (const outcome of [503, 503, 302, 500, 'timeout', 'socket'] as const)
    tally.add(outcome, 700, 1, undefined, 'EPIPE')
  for (let i = 1; i <= 100; i++) tally.add(i % 2 ? 200 : 204, i / 1000, i * 10)
  expect(tally.result()).toEqual({
    seconds: 1,
    successes: 100,
    requestsPerSecond: 100,
    latency: { p50: 0.05, p90: 0.09, p95: 0.095, p99: 0.099, max: 0.1 },
    refused: 2,
    otherStatuses: { 302: 1, 500: 1 },
    timeouts: 1,
    socketErrors: 1,
    socketErrorCodes: { EPIPE: 1 },
    lateSuccesses: 0,
    noise: expect.objectContaining({ throughput: 0 }),
  })
})

test('the warm-up counts for nothing; stragglers add latency and failures, but no throughput', () => {
  const tally = new Tally(500, 1000)
  tally.add(503, 1, 499)
  tally.add(200, 1, 500)
  tally.add(200, 1, 1500)
  tally.add(200, 2, 1600)
  tally.add('timeout', 10_000, 11_000)
  expect(tally.result()).toMatchObject({ requestsPerSecond: 1, refused: 0, timeouts: 1, latency: { max: 2 } })
})

test('a stall at the end of the window lowers the rate', () => {
  const tally = new Tally(0, 1000)
  for (const now of [0, 100, 200, 300, 4000]) tally.add(200, 1, now)
  expect(tally.result()).toMatchObject({ seconds: 4, requestsPerSecond: 1 })
})

test('the noise is how far the fifths of a step disagree', () => {
  const tally = new Tally(0, 1000)
  tally.add(200, 1, 0)
  for (const [fifth, count] of [8, 10, 10, 10, 12].entries()) {
    for (let i = 1; i <= count; i++) tally.add(200, 1, 200 * fifth + (200 * i) / count)
  }
  // t = 2.78, times a standard deviation of √2, over √5, over a mean of 10.
  expect(tally.result().noise).toEqual({ throughput: 0.176, p50: 0, p99: 0 })
})
