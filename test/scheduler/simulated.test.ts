import { describe, expect, test } from 'vitest'
import { PROFILED } from '../../dist/src/channel/worker-memory.js'
import { answered, percentile, seeded, World, workersUsed } from './simulation.js'

const LIGHT = { path: '/light', wait: 5 }
const REPORT = { path: '/report', wait: 2, compute: 50 }
const RENDER = { path: '/render', wait: 2, compute: 5 }

/** A world that has seen enough of REPORT to know it. */
function knowingReport(workers, options = {}) {
  const world = new World(workers, options)
  world.loop(workers, 700, REPORT)
  world.run(1000)
  expect(world.heavyRoutes).toEqual(['GET /report'])
  return world
}

describe('heavy routes', () => {
  test.each([
    [2, 1],
    [2, 3],
    [4, 12],
    [16, 40],
  ])('with %i workers, light calls do not feel %i heavy clients', (workers, clients) => {
    const world = new World(workers)
    const heavy = world.loop(clients, 4000, REPORT)
    const light = world.offer(200, 4000, LIGHT)
    world.run(4500)
    expect(world.heavyRoutes).toEqual(['GET /report'])
    expect(
      percentile(
        light.filter(({ at }) => at > 1500),
        0.99,
      ),
    ).toBeLessThan(6)
    expect(workersUsed(heavy, 1500, 4000)).toBeGreaterThan(0.9 * Math.min(clients, workers - 1))
  })

  test.each([1, 2, 5, 64])('with no light traffic, heavy calls use all of %i workers', (workers) => {
    const world = knowingReport(workers)
    const heavy = world.loop(3 * workers, 2000, REPORT)
    world.run(2000)
    expect(workersUsed(heavy, 1200, 3000)).toBeGreaterThan(0.92 * workers)
  })

  test('a probe every few seconds keeps no worker idle, and does not queue behind heavy calls', () => {
    const world = knowingReport(2)
    const heavy = world.loop(40, 10_000, REPORT)
    const probes = []
    world.every(2000, () => probes.push(world.send(LIGHT)))
    world.run(9900)
    expect(workersUsed(heavy, 1200, 10_000)).toBeGreaterThan(1.85)
    expect(percentile(probes, 1)).toBeLessThan(170)
  })

  test.each([1, 2, 8, 32])('with %i workers and too much of both, neither kind starves', (workers) => {
    const world = knowingReport(workers)
    const heavy = world.loop(10 * workers, 2000, REPORT)
    const light = world.loop(100 * workers, 2000, { ...LIGHT, compute: 3 })
    world.run(2000)
    const shares = [heavy, light].map((requests) => workersUsed(requests, 1500, 3000) / workers)
    expect(shares[0]).toBeGreaterThan(0.15)
    expect(shares[1]).toBeGreaterThan(0.15)
    expect(shares[0] + shares[1]).toBeGreaterThan(0.88)
  })

  test('light calls get every worker back once heavy calls have stopped', () => {
    const world = knowingReport(2)
    const light = world.loop(64, 1000, { path: '/light', compute: 1 })
    world.run(1000)
    expect(workersUsed(light, 1100, 2000)).toBeGreaterThan(1.9)
  })

  test.each([0, 1])('a call that holds worker %i for seconds shuts out neither kind', (which) => {
    const world = knowingReport(2)
    const light = world.offer(100, 6000, LIGHT)
    const heavy = world.loop(1, 6000, REPORT)
    world.run(500)
    world.send({ path: which ? '/report' : '/other', compute: 8000 })
    world.run(5500)
    expect(
      percentile(
        light.filter(({ starts, took }) => starts.length > 0 && took),
        0.98,
      ),
    ).toBeLessThan(200)
    expect(light.filter(({ starts, at }) => starts.length === 0 && at < world.now - 200)).toEqual([])
    expect(workersUsed(heavy, 3000, 7000)).toBeGreaterThan(0.5)
  })

  test('long polls that sit through the stalls are not heavy', () => {
    const world = new World(1)
    world.loop(20, 5000, { path: '/poll', wait: 300 })
    world.loop(1, 5000, REPORT)
    world.run(5000)
    expect(world.heavyRoutes).toEqual(['GET /report'])
  })

  test('a route that gets cheap turns light, and one that is no longer called is forgotten', () => {
    const world = knowingReport(2)
    world.loop(2, 500, { ...REPORT, path: '/orders/17/pdf' })
    world.loop(2, 3000, { ...REPORT, compute: 0.1 })
    world.run(3000)
    expect(world.heavyRoutes).toEqual(['GET /orders/:id/pdf'])
    world.clock.time += 11 * 60_000
    expect(world.heavyRoutes).toEqual([])
  })

  test('invented paths neither grow the table nor hide a heavy route', () => {
    const world = new World(2)
    const word = () => world.random().toString(36).replace(/\d/g, '')
    world.offer(2000, 4000, () => ({ path: `/${word()}`, wait: 60 }))
    world.offer(10, 4000, REPORT)
    world.run(4000)
    expect(world.heavyRoutes).toEqual(['GET /report'])
    expect(world.pool.routes.size).toBeLessThanOrEqual(1024 + 256)
  })

  test('a heavy backlog that fills the queue does not refuse light calls', () => {
    const world = knowingReport(2, { maxQueue: 20 })
    const heavy = world.offer(400, 2000, REPORT)
    const light = world.offer(200, 2000, LIGHT)
    world.run(4000)
    expect(answered(light)).toHaveLength(light.length)
    expect(heavy.filter(({ status }) => status === 503).length).toBeGreaterThan(500)
  })
})

describe('overload', () => {
  test.each([
    [2, 2],
    [10, 2],
    [2, 100],
    [10, 100],
    [3, 0],
  ])('at %i times the capacity, with handlers that wait %i ms, clients that give up get answers', (times, wait) => {
    const world = new World(2)
    const offered = world.offer(400 * times, 8000, { ...RENDER, wait, patience: 1000 })
    world.run(10_000)
    expect(workersUsed(offered, 3000, 8000)).toBeGreaterThan(1.88)
    const late = offered.filter(({ at }) => at > 3000)
    expect(late.filter(({ status }) => status === 499)).toEqual([])
    expect(percentile(late, 1)).toBeLessThan(700)
    expect(offered.filter(({ starts, at, took }) => starts[0]?.at > at + took)).toEqual([])

    const after = world.offer(100, 500, RENDER)
    world.run(1000)
    expect(percentile(answered(after), 0.9)).toBeLessThan(15)
    expect(answered(after)).toHaveLength(after.length)
  })

  test('a route that turns heavy during an overload goes on being shed', () => {
    const world = new World(2)
    const offered = world.offer(2000, 8000, () => ({
      ...RENDER,
      wait: 0,
      compute: world.now < 3000 ? 9 : 14,
      patience: 1000,
    }))
    world.run(9000)
    expect(world.heavyRoutes).toEqual(['GET /render'])
    expect(offered.filter(({ at, status }) => at > 2000 && status === 499)).toEqual([])
  })

  test('the backlog stands in the queue, and patient clients are served in order with no 503', () => {
    const world = new World(2)
    const offered = world.offer(800, 4000, RENDER)
    world.run(4000)
    expect(world.pool.running).toBeLessThan(40)
    expect(world.pool.waiting).toBeGreaterThan(1400)
    world.run(5000)
    expect(answered(offered)).toHaveLength(offered.length)
    const starts = offered.map(({ starts }) => starts[0].at)
    expect(starts).toEqual(starts.toSorted((a, b) => a - b))
  })

  test('a few impatient clients cost the patient ones nothing', () => {
    const world = new World(2)
    const patient = world.offer(750, 3000, RENDER)
    world.offer(50, 3000, { ...RENDER, patience: 300 })
    world.run(8000)
    expect(answered(patient)).toHaveLength(patient.length)
  })

  test('one user who leaves with several requests costs the others nothing', () => {
    const world = knowingReport(1)
    const patient = world.loop(8, 4000, REPORT)
    world.run(1000)
    for (let i = 0; i < 6; i++) world.send({ ...REPORT, patience: 300 })
    world.run(4000)
    expect(answered(patient)).toHaveLength(patient.length)
  })

  test('once the queue times out, refusals come early and answers are fresh', () => {
    const world = new World(2, { queueTimeout: 2000 })
    const offered = world.offer(1200, 7000, RENDER)
    world.run(10_000)
    expect(
      percentile(
        offered.filter(({ at }) => at > 4000),
        1,
      ),
    ).toBeLessThan(900)
    expect(workersUsed(offered, 4000, 7000)).toBeGreaterThan(1.88)
  })

  test('calls that only wait are not limited, not even just after an overload', () => {
    const world = new World(2)
    world.loop(200, 1000, RENDER)
    world.run(1600)
    const polls = world.offer(5000, 1000, { path: '/poll', wait: 60_000 })
    world.run(1050)
    expect(world.pool.running).toBe(polls.length)
  })

  test('a worker that is being profiled does not look busy', () => {
    const world = new World(2)
    for (const { link } of world.workers) link.memory.gauges[PROFILED] = 1
    world.offer(20, 2000, LIGHT)
    world.run(2000)
    const polls = world.offer(5000, 200, { path: '/poll', wait: 60_000 })
    world.run(220)
    expect(world.pool.running).toBe(polls.length)
  })
})

test('a sticky backlog holds up no other worker, and moves on when its worker goes', () => {
  const world = new World(3, { sticky: ['cookie:sid'] })
  const login = world.send({ ...LIGHT, sets: 'a' })
  world.run(50)
  const [{ worker }] = login.starts
  const pinned = world.offer(600, 1000, { ...RENDER, cookie: 'a' })
  const others = world.offer(100, 1000, LIGHT)
  world.run(1000)
  expect(new Set(pinned.flatMap(({ starts }) => starts.map((start) => start.worker)))).toEqual(new Set([worker]))
  expect(percentile(answered(others), 0.9)).toBeLessThan(6)

  world.replace(worker - 1, false)
  world.run(4000)
  expect(answered(pinned)).toHaveLength(pinned.length)
  expect(new Set(pinned.map(({ starts }) => starts[0].worker)).size).toBe(2)
})

test.each([1, 2, 3, 4, 7, 12, 24, 64].flatMap((workers) => [1, 2].map((round) => [workers, 100 * workers + round])))(
  '%i workers under changing loads, seed %i: nothing starves, nothing is lost, and no worker idles',
  (workers, seed) => {
    const random = seeded(seed)
    const pick = (list) => list[Math.floor(random() * list.length)]
    const world = new World(workers, { seed, sticky: seed % 2 ? ['cookie:sid'] : undefined })
    let crashes = 0
    for (let phase = 0; phase < 5; phase++) {
      for (let stream = 0; stream < 3; stream++) {
        const compute = pick([0.05, 1, 4, 15, 60, 200])
        const handler = { path: `/${pick([...'abcd'])}`, wait: pick([0, 1, 20, 300]), compute }
        const rate = Math.min(1500, (pick([0.05, 0.2, 0.7]) * workers * 1000) / compute)
        const patience = pick([undefined, undefined, 500])
        const session = () => (random() < 0.3 ? `s${Math.floor(random() * 200)}` : undefined)
        world.offer(rate, 600, () => ({ ...handler, patience, cookie: session(), sets: session() }))
      }
      world.run(300)
      const crash = random() < 0.4
      crashes += crash
      if (crash || random() < 0.5) world.replace(Math.floor(random() * world.workers.length), crash)
      world.run(300)
    }
    while (world.scheduler.calls.size > 0 && world.now < 12_000) world.run(100)

    const { requests } = world
    expect(requests.length).toBeGreaterThan(100)
    expect(requests.filter(({ ends, starts }) => ends.length !== 1 || starts.length > 1).slice(0, 3)).toEqual([])
    const failed = requests.filter(({ status }) => status === 500)
    expect(new Set(failed.map(({ starts }) => starts[0].worker)).size).toBeLessThanOrEqual(crashes)
    // A call that starved would have met the queue timeout.
    expect(requests.filter(({ status, took }) => status === 503 && took >= 10_000)).toEqual([])
    expect([world.pool.waiting, world.pool.running, world.scheduler.calls.size]).toEqual([0, 0, 0])
    expect(world.faults).toEqual([])
    expect(world.idling.slice(0, 3)).toEqual([])
  },
)
