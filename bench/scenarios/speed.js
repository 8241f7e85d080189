import { deepStrictEqual, ok, strictEqual } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { measure } from '../../dist/src/load/measure.js'
import { scrape, total } from '../../dist/src/load/metrics.js'
import { HEAVY_MILLISECONDS } from '../../dist/src/load/servers/work.js'
import { BROWSER_HEADERS, JSON_POST } from '../lib/calls.js'
import { checkAnswer, metric, reaches, SMALL_JSON } from '../lib/lab.js'
import { memory } from '../lib/proc.js'
import { AT_MOST, figure, GIB, LOWER, MIB, pick, throughput, UNITS, versus } from '../lib/tables.js'
import { download, downloadsIntact, upload } from '../lib/transfer.js'
import { wrk } from '../lib/wrk.js'

export const SMALL_JSON_WORK = 'Small JSON, 64 connections'

function heddleAndFastify(lab) {
  return Promise.all([lab.heddle(), lab.peer('Fastify', 'fastify')])
}

/** One set of runs gives the speed, the memory and the acceptor's share. */
async function json(lab) {
  const servers = await Promise.all([
    lab.heddle(),
    lab.peer('Fastify', 'fastify'),
    lab.cluster('Fastify', 'fastify'),
    // From three workers on, they write cheap responses themselves, as they do on a machine with more cores.
    lab.heddle(undefined, 4).then((server) => ({ ...server, name: 'Heddle with 4 workers' })),
  ])
  const [ours, fastify, clustered, many] = await lab.race(servers, SMALL_JSON)
  const [heddle, , cluster] = servers
  const size = (work, kind, targets) => {
    const [ours, theirs] = [heddle, cluster].map(({ pid }) => [memory(pid)[kind]])
    const beside = `${cluster.name}, all processes`
    return versus({ work, beside, ours, theirs, unit: UNITS.bytes, sense: AT_MOST, ...targets })
  }
  const ceiling = pick(many, 'mainThreadCpu').map((microseconds) => 1e6 / microseconds)
  const acceptorShare = (workers, results) =>
    versus({
      work: `The acceptor's CPU time per small JSON request, ${workers} workers`,
      beside: "Fastify's whole CPU time",
      ours: pick(results, 'mainThreadCpu'),
      theirs: pick(fastify, 'cpu'),
      unit: UNITS.microseconds,
      sense: AT_MOST,
      must: 0.33,
      aim: 0.25,
    })
  return [
    throughput({ work: SMALL_JSON_WORK, beside: 'Fastify', ours, theirs: fastify, must: 1.5, aim: 2 }),
    throughput({ work: SMALL_JSON_WORK, beside: cluster.name, ours, theirs: clustered, must: 1, aim: 1.25 }),
    throughput({ work: `${SMALL_JSON_WORK}, 4 workers`, beside: 'Fastify', ours: many, theirs: fastify }),
    acceptorShare(2, ours),
    acceptorShare(4, many),
    size('Peak memory, small JSON', 'peak', { must: 0.8, aim: 0.5 }),
    size('Memory after small JSON, without shared file pages', 'anonymous'),
    figure("The ceiling that the acceptor's time implies on many cores (an estimate)", ceiling, UNITS.rate),
  ]
}

/** The plain way to use threads, and a server that does nothing. */
async function bounds(lab) {
  const servers = await Promise.all([
    lab.heddle(),
    lab.peer('Fastify with a `piscina.run` per request', 'fastify-piscina'),
    lab.peer('`node:net` writing a fixed reply', 'fixed-reply'),
  ])
  const [ours, piscina, fixed] = await lab.race(servers, SMALL_JSON)
  return [
    throughput({ work: SMALL_JSON_WORK, beside: servers[1].name, ours, theirs: piscina, must: 3, aim: 4 }),
    throughput({ work: SMALL_JSON_WORK, beside: servers[2].name, ours, theirs: fixed, must: 0.7, aim: 0.9 }),
  ]
}

export function besideFastify(work, callIn, must, aim, options) {
  return async (lab) => {
    const [ours, theirs] = await lab.race(await heddleAndFastify(lab), callIn(lab), options)
    return [throughput({ work, beside: 'Fastify', ours, theirs, must, aim })]
  }
}

/** wrk cannot hold a rate, so the cheap calls come from the generator of `heddle bench`. */
async function tail(lab) {
  const servers = await Promise.all([lab.heddle(), lab.cluster('Fastify', 'fastify')])
  const heavy = lab.computing('/heavy', HEAVY_MILLISECONDS)
  for (const server of servers) {
    await checkAnswer(server, SMALL_JSON)
    await checkAnswer(server, heavy)
    await wrk(server.url + SMALL_JSON.path, { connections: 64, seconds: 1 })
  }
  const results = await lab.interleaved(servers, async ({ name, url }) => {
    const background = wrk(url + heavy.path, { connections: 1, seconds: lab.seconds + 60 })
    const timing = { warmup: 500, duration: lab.seconds * 1000, timeout: 10_000 }
    const cheap = await measure({ url: url + SMALL_JSON.path, connections: 20, rate: 200, ...timing })
    background.stop()
    const { refused, otherStatuses, timeouts, socketErrors, latency } = cheap
    const failed = refused + timeouts + socketErrors + Object.keys(otherStatuses).length
    strictEqual(failed, 0, `cheap calls to ${name} failed: ${JSON.stringify(cheap)}`)
    return { p50: latency.p50, p99: latency.p99, heavyRate: (await background).rate }
  })
  const [ours, theirs] = results.map((each) => pick(each, 'p99'))
  const work = `p99 of 200 cheap calls a second, beside one client's ${HEAVY_MILLISECONDS} ms CPU calls`
  return [versus({ work, beside: servers[1].name, ours, theirs, unit: UNITS.time, sense: LOWER, must: 8, aim: 20 })]
}

function streamed(work, transfer, must, aim) {
  return async (lab) => {
    const servers = await heddleAndFastify(lab)
    for (const server of servers) await transfer(server, 256 * MIB, { verify: true })
    const results = await lab.interleaved(servers, (server) => transfer(server, GIB, { verify: false }))
    const [ours, theirs] = results.map((each) => pick(each, 'bandwidth'))
    return [versus({ work, beside: 'Fastify', ours, theirs, unit: UNITS.bandwidth, must, aim })]
  }
}

async function countedUpload({ url }, bytes) {
  const { answer, bandwidth } = await upload(`${url}/upload`, bytes)
  deepStrictEqual(answer, { bytes })
  return { bandwidth }
}

/** Hashing would be the slowest part, so timed runs check only the length. */
async function countedDownload({ name, url }, bytes, { verify }) {
  if (!verify) return download(`${url}/download?bytes=${bytes}`, bytes)
  return ok(await downloadsIntact(url, bytes), `${name} sent the wrong bytes`)
}

/** nginx is the upstream, as the server that takes the least from the cores that the proxies need. */
async function proxy(lab) {
  const reply = `default_type application/json; return 200 '${JSON.stringify(SMALL_JSON.answer)}';`
  const { url } = await lab.nginx({ workers: 1, location: reply })
  const servers = await Promise.all([
    lab.heddle(['proxy', url]),
    lab.peer('`@fastify/http-proxy`', 'fastify-proxy', url),
    lab.nginx({
      workers: 2,
      http: `upstream service { server ${new URL(url).host}; keepalive 128; keepalive_requests 1000000000; }`,
      location: 'proxy_pass http://service; proxy_http_version 1.1; proxy_set_header Connection "";',
    }),
  ])
  const [ours, fastify, nginx] = await lab.race(servers, SMALL_JSON)
  const work = 'Proxy, small responses'
  return [
    throughput({ work, beside: servers[1].name, ours, theirs: fastify, must: 2 }),
    throughput({ work, beside: 'nginx with 2 workers', ours, theirs: nginx, aim: 0.8 }),
  ]
}

async function latency(lab) {
  const results = await lab.race(await heddleAndFastify(lab), SMALL_JSON, { connections: 1, warmup: 1 })
  const [ours, theirs] = results.map((each) => pick(each, 'p50').map((milliseconds) => milliseconds * 1000))
  const work = 'One connection, median latency'
  return [
    versus({ work, beside: 'Fastify', ours, theirs, unit: UNITS.microseconds, sense: AT_MOST, must: 1.3, aim: 1.1 }),
  ]
}

/**
 * wrk's own rate takes in the time to connect, and it does not notice connections that were never accepted. So this
 * counts by Heddle's metrics once all are open, and wrk vouches that no call failed.
 */
async function connections(lab) {
  const server = await lab.heddle()
  const url = server.url + SMALL_JSON.path
  await checkAnswer(server, SMALL_JSON)
  await wrk(url, { connections: 64, seconds: 1 })
  const open = () => metric(server, 'heddle_connections_open')
  const sides = [10_000, 1000].map((count) => ({ name: `${count} connections`, count }))
  const results = await lab.interleaved(sides, async ({ count }) => {
    await reaches(async () => (await open()) <= 1)
    const startedAt = performance.now()
    const load = wrk(url, { connections: count, seconds: lab.seconds + 60 })
    lab.onClose(load.stop)
    ok(await reaches(async () => (await open()) >= count), `only ${await open()} of ${count} were accepted in 30 s`)
    const before = await scrape(new URL(server.adminUrl))
    await sleep(lab.seconds * 1000)
    const after = await scrape(new URL(server.adminUrl))
    load.stop()
    await load
    const [first, last] = [before, after].map((each) => total(each, 'heddle_http_requests_total', 'status="200"'))
    return { rate: (1000 * (last - first)) / (after.at - before.at), msToAccept: before.at - startedAt }
  })
  const [ours, theirs] = results.map((each) => pick(each, 'rate'))
  return [
    versus({ work: 'Throughput at 10,000 connections', beside: 'Heddle at 1,000', ours, theirs, must: 0.8, aim: 0.95 }),
  ]
}

export const scenarios = {
  json,
  bounds,
  headers: besideFastify(
    "Small JSON with a browser's 15 headers",
    () => ({ ...SMALL_JSON, headers: BROWSER_HEADERS }),
    1.3,
    1.8,
  ),
  post: besideFastify('A 1 KiB JSON POST', () => JSON_POST, 1.3, 1.8),
  cpu: besideFastify('1 ms of CPU', (lab) => lab.computing('/cpu', 1), 1.85, 1.95, { warmup: 1 }),
  tail,
  upload: streamed('Streamed 1 GiB upload', countedUpload, 1.2, 2.5),
  download: streamed('Streamed 1 GiB download', countedDownload, 1, 1.5),
  proxy,
  latency,
  connections,
}
