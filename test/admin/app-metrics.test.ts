import fc from 'fast-check'
import { expect, test } from 'vitest'
import { AppMetrics, MAX_SERIES, SERIES_EXPIRY } from '../../src/admin/app-metrics.js'
import { get } from './exposition.js'
import { stage, worker } from './staged.js'

function metric(type: string, name: string, samples: [string, object, number][], aggregator = 'sum') {
  const reported = samples.map(([suffix, labels, value]) => ({ name: name + suffix, labels, value: String(value) }))
  return { name, help: 'Two\nlines', type, aggregator, samples: reported }
}

const plain = (type: string, name: string, value: number, aggregator?: string) =>
  metric(type, name, [['', {}, value]], aggregator)

async function staged() {
  const server = await stage()
  const workers = [0, 1, 2, 3].map((id) => worker(id))
  return {
    ...server,
    report: (id: number, ...metrics: object[]) =>
      server.monitor.workerReported('default', workers[id], JSON.stringify(metrics)),
    end: (id: number) => server.monitor.workerEnded('default', workers[id]),
  }
}

test('a counter is the sum of all that was ever counted, in any order of reports and ends', () => {
  const step = fc.record({ slot: fc.nat(2), add: fc.nat(100), label: fc.constantFrom('a', 'b'), ends: fc.boolean() })
  const property = fc.property(fc.array(step), (steps) => {
    const merged = new AppMetrics(() => {})
    const workers = [0, 1, 2].map((id) => ({ id, a: 0, b: 0 }))
    const expected = { a: 0, b: 0 }
    for (const { slot, add, label, ends } of steps) {
      const own = workers[slot]
      own[label] += add
      expected[label] += add
      merged.report(
        own.id,
        JSON.stringify([
          metric('counter', 'n', [
            ['', { k: 'a' }, own.a],
            ['', { k: 'b' }, own.b],
          ]),
        ]),
      )
      if (ends) {
        merged.retire(own.id)
        workers[slot] = { id: own.id + 3, a: 0, b: 0 }
      }
      expect(Object.fromEntries(merged.families([])[0].values.map(({ labels, value }) => [labels.k, value]))).toEqual(
        expected,
      )
    }
  })
  fc.assert(property, { seed: 1 })
})

test('a report that arrives after its worker ended is not counted again', async () => {
  const { report, end, scrape } = await staged()
  report(1, plain('counter', 'n', 5))
  end(1)
  report(1, plain('counter', 'n', 5))
  expect((await scrape()).sum('n')).toBe(5)
})

test('gauges follow their aggregator and leave with their worker', async () => {
  const { report, end, scrape } = await staged()
  const aggregators = ['sum', 'first', 'min', 'max', 'average', 'omit']
  for (const [id, value] of [
    [1, 4],
    [2, 2],
    [3, 100],
  ])
    report(id, ...aggregators.map((name) => plain('gauge', name, value, name)))
  end(3)
  const { sum } = await scrape()
  expect(aggregators.map((name) => sum(name))).toEqual([6, 4, 2, 4, 3, undefined])
})

test('a summary adds up its count but not its quantiles', async () => {
  const { report, end, scrape } = await staged()
  for (const id of [1, 2, 3])
    report(
      id,
      metric('summary', 's', [
        ['', { quantile: '0.5' }, id],
        ['_count', {}, 10],
      ]),
    )
  end(3)
  const { sum } = await scrape()
  expect([sum('s'), sum('s_count')]).toEqual([2, 30])
})

test('a histogram outlives its workers, and starts over when a reload changes its buckets', async () => {
  const { report, end, scrape } = await staged()
  const histogram = (le: string, count: number) =>
    metric('histogram', 'h', [
      ['_bucket', { le }, count],
      ['_bucket', { le: '+Inf' }, count],
    ])
  const buckets = async () => (await scrape()).all('h_bucket').map(({ labels, value }) => `${labels.le}:${value}`)
  report(0, histogram('1', 3))
  report(1, histogram('1', 4))
  end(0)
  report(2, metric('histogram', 'h', []))
  expect(await buckets()).toEqual(['1:7', '+Inf:7'])
  report(2, histogram('2', 1))
  expect(await buckets()).toEqual(['2:1', '+Inf:1'])
  end(2)
  end(1)
  expect(await buckets()).toEqual(['2:1', '+Inf:1'])
})

test('labels stay text, and spellings of one series become one', async () => {
  const { report, scrape } = await staged()
  const text = '"} 1\nforged{a="\\'
  report(1, metric('counter', 'n', [['', { a: text, b: '1' }, 1]]), plain('gauge', 'endless', Infinity))
  report(2, metric('counter', 'n', [['', { b: '1', a: text, empty: '', 'not a name': 'x' }, 2]]))
  const { all, sum } = await scrape()
  expect(all('n')).toEqual([{ name: 'n', labels: { a: text, b: '1' }, value: 3 }])
  expect(sum('endless')).toBe(Infinity)
})

test("a name that is taken leaves Heddle's series alone, and is logged once", async () => {
  const { report, scrape, lines } = await staged()
  const names = [
    'heddle_queue_length',
    'heddle_queue_wait_seconds_count',
    'process_resident_memory_bytes',
    'process_jobs',
  ]
  report(1, ...names.map((name) => plain('gauge', name, -1)))
  await scrape()
  expect((await scrape()).series.filter(({ value }) => value === -1).map(({ name }) => name)).toEqual(['process_jobs'])
  expect(lines.map((line) => line.metric)).toEqual(names.slice(0, 2))
})

const counts = (name: string, ids: (string | number)[]) =>
  metric(
    'counter',
    name,
    ids.map((id) => ['', { id: String(id) }, 1]),
  )
const range = (from: number, count: number) => Array.from({ length: count }, (_, i) => from + i)
const sizes = (families) => Object.fromEntries(families.map(({ name, values }) => [name, values.length]))

test('a series expires once no living worker has had it for a while, and not before', () => {
  const merged = new AppMetrics(() => {})
  const at = (now: number) =>
    merged.families([], now).flatMap(({ values }) => values.map((v) => `${v.labels.id}:${v.value}`))
  merged.report(1, JSON.stringify([counts('n', ['gone', 'kept'])]))
  merged.retire(1, 0)
  merged.report(2, JSON.stringify([counts('n', ['kept'])]))
  expect(at(SERIES_EXPIRY - 1)).toEqual(['gone:1', 'kept:2'])
  expect(at(SERIES_EXPIRY)).toEqual(['kept:2'])
  merged.retire(2, 3 * SERIES_EXPIRY)
  expect(at(4 * SERIES_EXPIRY - 1)).toEqual(['kept:2'])
  expect(at(4 * SERIES_EXPIRY)).toEqual([])
  expect(merged.state.retired.size).toBe(0)
})

test("past the limit on series, ended workers' go first, and then the largest metric", () => {
  const leftOut = []
  const merged = new AppMetrics((name) => leftOut.push(name))
  const half = MAX_SERIES / 2
  merged.report(1, JSON.stringify([counts('by_user', range(0, half)), counts('small', ['old'])]))
  merged.retire(1)
  merged.report(2, JSON.stringify([counts('by_user', range(half, half))]))
  expect([sizes(merged.families([])), leftOut]).toEqual([{ by_user: half, small: 1 }, []])
  merged.report(3, JSON.stringify([counts('by_user', range(0, half)), counts('small', ['old'])]))
  expect([sizes(merged.families([])), leftOut]).toEqual([{ small: 1 }, ['by_user']])
})

test('counts carry over when the merging moves to its own thread, and stay exact there', async () => {
  const { report, end, scrape, lines } = await staged()
  report(0, counts('n', [0]))
  end(0)
  report(1, counts('n', range(0, 3000)), plain('gauge', 'heddle_ready', 5))
  report(2, counts('n', [0]))
  const totals = async () => {
    const { sum } = await scrape()
    return [sum('n'), sum('n', { id: '0' })]
  }
  expect(await Promise.all([totals(), totals()])).toEqual([
    [3002, 3],
    [3002, 3],
  ])
  report(2, counts('n', [0, 1]))
  end(2)
  end(1)
  expect(await totals()).toEqual([3003, 3])
  expect(lines.map((line) => line.metric)).toEqual(['heddle_ready'])
})

test('the acceptor goes on answering while many series are merged', async () => {
  const { report, url } = await staged()
  for (const id of [0, 1, 2, 3]) report(id, counts('n', range(0, 20_000)))
  let scraped = false
  const scraping = get(`${url}/metrics`).finally(() => (scraped = true))
  let answered = 0
  for (; !scraped; answered++) await get(`${url}/healthz`)
  expect(await scraping).toBe(200)
  // Merging on this thread would let two or three through, however fast or slow the machine is.
  expect(answered).toBeGreaterThan(10)
})
