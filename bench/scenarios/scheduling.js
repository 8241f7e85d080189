// Handlers that await before they compute, on servers that are told nothing about them.

import { ok, strictEqual } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { measure } from '../../dist/src/load/measure.js'
import {
  FETCH_MILLISECONDS,
  GREETING,
  HEAVY_MILLISECONDS,
  LIGHT_WAIT_MILLISECONDS,
  RENDER_MILLISECONDS,
} from '../../dist/src/load/servers/work.js'
import { median } from '../../dist/src/load/statistics.js'
import { Crowd } from '../lib/crowd.js'
import { BASELINE, checkAnswer, metric, reaches, SMALL_JSON } from '../lib/lab.js'
import { AT_MOST, figure, LOWER, pick, UNITS, versus } from '../lib/tables.js'
import { wrk } from '../lib/wrk.js'

const LIGHT = { path: '/light', answer: GREETING }
const HEAD_START = 100
const PATIENCE = 1000
const OPEN_REQUESTS = 200

/** For each, a way to start it anew. */
function starters(lab) {
  return [
    { name: 'Heddle', start: () => lab.heddle() },
    { name: 'Fastify under `node:cluster` of 2', start: () => lab.cluster('Fastify', 'fastify') },
    ...(lab.baseline ? [{ name: BASELINE, start: () => lab.baselineHeddle() }] : []),
  ]
}

/** One row for each peer. Only the first peer's has the targets. */
function besideEach([, ...peers], [ours, ...others], field, { must, aim, ...row }) {
  return peers.map(({ name }, i) =>
    versus({
      ...row,
      beside: name,
      ours: pick(ours, field),
      theirs: pick(others[i], field),
      ...(i === 0 && { must, aim }),
    }),
  )
}

async function faultless({ name, url }, { path }, load) {
  const step = await measure({ url: url + path, timeout: 10_000, ...load })
  const failed = step.refused + step.timeouts + step.socketErrors + Object.keys(step.otherStatuses).length
  strictEqual(failed, 0, `requests for ${path} to ${name} failed: ${JSON.stringify(step)}`)
  return step
}

async function heavyRoutes(lab) {
  const heavy = lab.computing('/report', HEAVY_MILLISECONDS)
  const [alone, ...servers] = await Promise.all([
    lab.peer('Fastify', 'fastify'),
    ...starters(lab).map(({ start }) => start()),
  ])
  const timing = { warmup: 400, duration: lab.seconds * 1000 }
  const mix = async (server, clients, { warmup, duration } = timing) => {
    // Enough connections that a stall holds back no later request, and all accepted before the stalls begin.
    const [light, beside] = await Promise.all([
      faultless(server, LIGHT, { connections: 50, rate: 200, warmup: warmup + HEAD_START, duration }),
      clients > 0 && sleep(HEAD_START).then(() => faultless(server, heavy, { connections: clients, warmup, duration })),
    ])
    return { p50: light.latency.p50, p99: light.latency.p99, heavyRate: beside ? beside.requestsPerSecond : 0 }
  }
  for (const server of servers) {
    await checkAnswer(server, LIGHT)
    await checkAnswer(server, heavy)
    await wrk(server.url + LIGHT.path, { connections: 64, seconds: 1 })
  }
  // With two clients, one thread computes for the second while the first waits.
  const oneWorker = (await faultless(alone, heavy, { connections: 2, ...timing })).requestsPerSecond

  const work = `p99 of a route that awaits ${LIGHT_WAIT_MILLISECONDS} ms`
  const time = { unit: UNITS.time, sense: LOWER }
  const calm = await lab.interleaved(servers, (server) => mix(server, 0, { ...timing, warmup: 0 }))
  const rows = besideEach(servers, calm, 'p99', { work: `${work}, with no heavy traffic`, ...time })
  for (const server of servers) await mix(server, 1, { warmup: 0, duration: 1000 })
  for (const clients of [1, 3]) {
    const results = await lab.interleaved(servers, async (server) => {
      const figures = await mix(server, clients)
      return { clients, ...figures, share: figures.heavyRate / oneWorker }
    })
    const who = clients === 1 ? 'one client' : 'three clients'
    const beside = `${work}, beside ${who} of one that awaits and computes ${HEAVY_MILLISECONDS} ms`
    const [ours, theirs] = [results[0], calm[0]].map((each) => pick(each, 'p99'))
    const share = { unit: UNITS.share, own: true, must: 0.85 }
    rows.push(
      ...besideEach(servers, results, 'p99', { work: beside, ...time, must: 4 }),
      versus({ work: beside, beside: 'Heddle with no heavy traffic', ours, theirs, ...time, sense: AT_MOST, aim: 1.5 }),
      ...besideEach(servers, results, 'share', {
        work: `Heavy requests of ${who}, as a share of one worker`,
        ...share,
      }),
    )
  }
  return rows
}

/** The median latency of a trickle of new clients. One that gave up or was refused counts as its whole patience. */
async function trickleLatency(server, call) {
  const crowd = new Crowd(server, call, { patience: PATIENCE })
  await crowd.offer(40, 0.3)
  await crowd.settle()
  crowd.close()
  return median([...crowd.latencies, ...Array(crowd.settled - crowd.right).fill(PATIENCE)])
}

/** Each load gets a new server, since one that keeps working for clients who have left would spoil the next. */
async function shedding(lab) {
  const call = lab.computing('/render', RENDER_MILLISECONDS)
  const sides = starters(lab)
  const overloaded = async ({ start }, times) => {
    const server = await start()
    await checkAnswer(server, call)
    const step = await faultless(server, call, { connections: 16, warmup: 300, duration: 1000 })
    const capacity = step.requestsPerSecond
    const before = await trickleLatency(server, call)
    const crowd = new Crowd(server, call, { patience: PATIENCE })
    lab.onClose(() => crowd.close())
    // Any server answers in time until its backlog is as long as the clients' patience. Measure from a second later.
    await crowd.offer(times * capacity, ((PATIENCE / 1000) * times) / (times - 1) + 1)
    const { offered, completed, refused, cpu } = await crowd.offer(times * capacity, lab.seconds)
    ok(
      offered >= 0.95 * times * capacity,
      `only ${UNITS.rate(offered)} of ${UNITS.rate(times * capacity)} were offered`,
    )
    await Promise.all([crowd.settle(), sleep(2000)])
    crowd.close()
    const after = await trickleLatency(server, call)
    await server.stop()
    return { times, capacity, share: completed / capacity, refused, failed: crowd.failed, cpu, before, after }
  }
  const rows = []
  for (const times of [2, 10]) {
    const results = await lab.interleaved(sides, (side) => overloaded(side, times))
    const what = `A route that awaits ${FETCH_MILLISECONDS} ms and computes ${RENDER_MILLISECONDS} ms, at ${times}x capacity`
    const [ours, theirs] = ['after', 'before'].map((field) => pick(results[0], field))
    const answers = { unit: UNITS.share, own: true, must: 0.85, aim: 0.95 }
    const latency = { work: `${times}x capacity: median latency 2 s after the load`, unit: UNITS.time, sense: AT_MOST }
    rows.push(
      ...besideEach(sides, results, 'share', {
        work: `${what}: answers within 1 s, as a share of capacity`,
        ...answers,
      }),
      ...besideEach(sides, results, 'after', latency),
      versus({ ...latency, beside: 'Heddle before the load', ours, theirs, must: 1.5 }),
      figure(`${times}x capacity: Heddle's 503s`, pick(results[0], 'refused'), UNITS.rate),
      figure(`${times}x capacity: Heddle's other failures`, pick(results[0], 'failed'), UNITS.count),
      figure(
        `${times}x capacity: the generator's share of a core, against Heddle`,
        pick(results[0], 'cpu'),
        UNITS.share,
      ),
    )
  }
  return rows
}

async function rejection(lab) {
  const sides = starters(lab)
  const results = await lab.interleaved(sides, async ({ start }) => {
    const server = await start()
    await checkAnswer(server, SMALL_JSON)
    const crowd = new Crowd(server, { path: '/hold', answer: GREETING }, { patience: 10_000 })
    lab.onClose(() => crowd.close())
    for (let i = 0; i < OPEN_REQUESTS; i++) crowd.send()
    await sleep(400)
    strictEqual(crowd.settled, 0, 'some requests ended before the rejection')
    // The request that causes it may fail.
    await fetch(`${server.url}/reject`).then((response) => response.text(), String)
    strictEqual(crowd.right, 0, 'some requests were answered before the rejection')
    await crowd.settle()
    const replaced = async () => (await metric(server, 'heddle_worker_restarts_total')) > 0
    if (server.adminUrl) ok(await reaches(replaced, 10), `${server.name} replaced no worker`)
    await server.stop()
    return { lost: OPEN_REQUESTS - crowd.right }
  })
  const work = `Requests lost to one unhandled rejection, of ${OPEN_REQUESTS} that are open`
  return besideEach(sides, results, 'lost', { work, unit: UNITS.count, sense: AT_MOST, own: true, must: 0 })
}

export const scenarios = { 'heavy-routes': heavyRoutes, shedding, rejection }
