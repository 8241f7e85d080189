import { expect, test } from 'vitest'
import { admin, bystanders, call, metric } from '../pool/harness.js'
import { appFile, MODES, start } from '../support/server.js'
import { stage } from './staged.js'

const APP = `const spin = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); }
  spin(600)
  export default {
    fetch(request) {
      const path = new URL(request.url).pathname
      if (path === '/work') spin(200)
      return Response.json({ path })
    },
  }`

test.each(MODES)('in %s mode, loading the app is no busy time, and hides none', async (mode) => {
  const server = await start(appFile(APP), { mode, workers: 1 })
  const servingSince = performance.now()
  const busy = async () => (await metric(server, 'heddle_worker_busy_seconds_total')) * 1000
  const before = server.view.pools[0].workers[0].busyTime
  expect(before).toBeLessThan(performance.now() - servingSince + 300)
  await call(server, '/work')
  expect((await busy()) - before).toBeGreaterThan(190)
})

test('a blocking pool never shows more requests in flight than it has workers', async () => {
  const server = await start(appFile(APP.replace('spin(600)', '')), { mode: 'blocking', workers: 1 })
  const stops = await Promise.all([0, 1, 2, 3].map(() => bystanders(server)))
  const seen = new Set()
  for (let i = 0; i < 100; i++) {
    for (const pool of [(await admin(server, '/status')).pools[0], server.view.pools[0]]) {
      seen.add(pool.callsInFlight).add(pool.workers[0].openCalls)
    }
  }
  for (const stop of stops) await stop()
  expect(Math.max(...seen)).toBeLessThanOrEqual(1)
})

test('heavy routes show in /status, and in metrics whose labels stay bounded over time', async () => {
  const { pool, url, scrape } = await stage()
  const labels = new Set()
  for (let round = 0; round < 4; round++) {
    pool.heavyRoutes = Array.from({ length: 32 }, (_, i) => ({
      route: `GET /"${round}/${i}`,
      cost: 10 + i,
      requests: 3,
    }))
    for (const series of (await scrape()).all('heddle_heavy_route_cost_seconds')) labels.add(series.labels.route)
  }
  expect([labels.size, labels.has('GET /"0/0')]).toEqual([65, true])
  const { sum } = await scrape()
  expect([sum('heddle_heavy_routes'), sum('heddle_heavy_route_cost_seconds', { route: 'other' })]).toEqual([32, 0.041])
  expect((await admin({ adminUrl: url }, '/status')).pools[0].heavyRoutes[0]).toEqual({
    route: 'GET /"3/0',
    costMs: 10,
    requests: 3,
  })
})
