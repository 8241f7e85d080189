import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { eventually, get, scrape } from '../admin/exposition.js'
import { appFile, MODES, start } from '../support/server.js'

const fixture = (name: string) => join(import.meta.dirname, 'fixtures', name)

describe.each(MODES)('in %s mode', (mode) => {
  test("the app's metrics are merged, and survive an exit, a crash and a reload", async () => {
    const server = await start(fixture('counting-app.js'), { mode })
    const order = (count: number) => Promise.all(Array.from({ length: count }, () => get(server.url)))
    let highest = 0
    const reaches = (orders: number) =>
      eventually(async () => {
        const { sum } = await scrape(server.adminUrl)
        const now = sum('orders_total', { kind: 'book' }) ?? 0
        highest = Math.max(highest, now)
        return [now, sum('order_size_bucket', { le: '10', shop: 'north' }), sum('loaded'), highest]
      }).toEqual([orders, orders, 2, orders])

    await order(20)
    await reaches(20)
    expect(await get(`${server.url}/exit`)).toBe(500)
    await reaches(20)
    expect(await get(`${server.url}/crash`)).toBe(500)
    await reaches(21)
    await order(20)
    await server.reload()
    await reaches(41)

    // Gauges are missing between the end of the old workers and the first report of the new.
    await eventually(async () => {
      const { all } = await scrape(server.adminUrl)
      return [all('process_cpu_seconds_total').length, all('nodejs_heap_size_used_bytes').length]
    }).toEqual([1, 1])
    expect(await server.logged('could not be collected')).toContain('no database')
  })

  test('upstream calls are counted by outcome, through a reload', async () => {
    const upstream = createServer((request, response) => {
      if (request.url === '/cut') request.socket.destroy()
      else response.writeHead(Number(request.url.slice(1)), { connection: 'close' }).end()
    })
    await once(upstream.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void upstream.close())
    const target = `http://127.0.0.1:${upstream.address().port}`
    const server = await start(
      appFile(`import { proxy } from 'heddle'; export default { fetch: proxy('${target}') }`),
      { mode },
    )

    for (const path of ['200', '204', '404']) await get(`${server.url}/${path}`)
    await server.reload()
    for (const path of ['503', 'cut']) await get(`${server.url}/${path}`)
    await eventually(async () => {
      const { all, sum } = await scrape(server.adminUrl)
      const counted = all('heddle_upstream_requests_total').filter(({ value }) => value > 0)
      const timed = sum('heddle_upstream_request_duration_seconds_count')
      return { ...Object.fromEntries(counted.map(({ labels, value }) => [labels.outcome, value])), timed }
    }).toEqual({ '2xx': 2, '4xx': 1, '5xx': 1, error: 1, timed: 5 })
  })
})

test.each(['typed-app.ts', 'late-servlet.ts'])('prom-client is found in %s', async (name) => {
  const server = await start(fixture(name))
  for (let i = 0; i < 5; i++) await get(server.url)
  await eventually(async () => (await scrape(server.adminUrl)).sum('calls_total')).toBe(5)
})

test('a report larger than the session buffer arrives whole', async () => {
  const server = await start(fixture('many-series.js'), { workers: 1 })
  await eventually(async () => (await scrape(server.adminUrl)).sum('seen_total')).toBe(20_000)
  expect((await scrape(server.adminUrl)).sum('seen_total', { item: 'é19999'.padEnd(100, '✓') })).toBe(1)
})

test('an upstream call that times out and one that the app aborts are told apart', async () => {
  const silent = createServer(() => {})
  await once(silent.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void silent.close().closeAllConnections())
  const server = await start(
    appFile(`
      import { HttpClient } from 'heddle'
      const url = 'http://127.0.0.1:${silent.address().port}'
      export default {
        async fetch() {
          const controller = new AbortController()
          setTimeout(() => controller.abort(), 20)
          await Promise.allSettled([
            new HttpClient({ headTimeout: 20 }).call(url),
            new HttpClient().call(url, { signal: controller.signal }),
          ])
          return new Response('ok')
        },
      }`),
  )
  expect(await get(server.url)).toBe(200)
  const { sum } = await scrape(server.adminUrl)
  expect(['timeout', 'aborted', 'error'].map((outcome) => sum('heddle_upstream_requests_total', { outcome }))).toEqual([
    1, 1, 0,
  ])
})
