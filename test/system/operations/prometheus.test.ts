import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { stringify } from 'yaml'
import { eventually, get, scrape } from '../../admin/exposition.js'
import { appFile, ROOT, scratch, start } from '../../support/server.js'
import { background, read, readYaml, run, service } from './programs.js'

const DEMO = join(ROOT, 'examples/demo.js')

/** Runs the shipped configuration, with the given servers as each job's targets. */
async function startPrometheus(jobs: Record<string, { adminUrl: string }[]>) {
  const config = readYaml('deploy/prometheus/prometheus.yml')
  config.global.scrape_interval = '1s'
  for (const job of config.scrape_configs) {
    job.static_configs = [{ targets: jobs[job.job_name].map(({ adminUrl }) => new URL(adminUrl).host) }]
  }
  const cwd = scratch({ 'prometheus.yml': stringify(config), 'alerts.yml': read('deploy/prometheus/alerts.yml') })
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0']
  const prometheus = background(['prometheus', ...flags], { cwd })
  const [, address] = await prometheus.printed(/msg="Listening on" address=(\S+)/)
  await prometheus.printed(/ready to receive web requests/)
  return async (query: string): Promise<number[]> => {
    const answer = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json()
    if (answer.status !== 'success') throw new Error(`${query}: ${answer.error}`)
    return answer.data.result.map(({ value }) => Number(value[1]))
  }
}

test('promtool accepts the configuration, and the alerts pass their tests', async () => {
  const cwd = join(ROOT, 'deploy/prometheus')
  expect((await run('promtool', ['check', 'config', 'prometheus.yml'], { cwd })).stdout).toContain('SUCCESS')
  expect((await run('promtool', ['test', 'rules', 'alerts.test.yml'], { cwd })).stdout).toContain('SUCCESS')
  for (const { alert } of readYaml('deploy/prometheus/alerts.yml').groups[0].rules) {
    expect(read('deploy/prometheus/alerts.test.yml')).toContain(`alertname: ${alert}`)
  }
})

test('Prometheus counts what the clients sent, and has data for every panel and alert', async () => {
  const demo = await start(DEMO, { routes: ['/json', '/cpu'] })
  const proxy = await start(appFile(`import { proxy } from 'heddle'; export default { fetch: proxy('${demo.url}') }`), {
    mode: 'blocking',
  })
  const counting = await start(join(ROOT, 'test/telemetry/fixtures/counting-app.js'))
  const env = { ...process.env, HOST: '127.0.0.1', PORT: '0', ADMIN_PORT: '0' }
  const fastify = await service([process.execPath, join(ROOT, 'examples/fastify-baseline.js')], { env })
  const query = await startPrometheus({ heddle: [demo, proxy, counting], fastify: [fastify] })
  await eventually(() => query('sum(up)')).toEqual([4])

  const ab = (count: number, url: string) => run('ab', ['-k', '-c', '16', '-n', `${count}`, url])
  await Promise.all([
    ab(20_000, `${demo.url}/json`),
    ab(300, `${proxy.url}/cpu?ms=1`),
    ab(100, `${demo.url}/missing`),
    ab(200, `${counting.url}/`),
    ab(500, `${fastify.url}/json`),
    demo.reload(),
    counting.reload(),
  ])
  const counts = {
    'heddle_http_requests_total{route="/json",status="200"}': 20_000,
    'heddle_http_requests_total{route="/cpu"}': 300,
    'heddle_http_requests_total{status="404"}': 100,
    heddle_http_request_duration_seconds_count: 20_900,
    'heddle_upstream_requests_total{outcome="2xx"}': 300,
    orders_total: 200,
    fastify_http_request_duration_seconds_count: 500,
  }
  for (const [series, count] of Object.entries(counts)) await eventually(() => query(`sum(${series})`)).toEqual([count])
  expect(await query('sum(resets({__name__="orders_total"}[5m]))')).toEqual([0])

  const { panels } = JSON.parse(read('deploy/grafana/dashboards/heddle.json'))
  const expressions = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr))
  expect(expressions.length).toBeGreaterThan(20)
  for (const expression of expressions) {
    const filled = expression.replaceAll('$instance', '.+').replaceAll('$__rate_interval', '5m')
    await eventually(async () => [filled, (await query(filled)).some(Number.isFinite)]).toEqual([filled, true])
  }
  for (const [, expression] of read('docs/sizing.md').matchAll(/(?:`|promql\n)((?:sum\()?rate\([^`\n]+)/g)) {
    expect((await query(expression)).some(Number.isFinite), expression).toBe(true)
  }
  // The rules' own tests make up their series. This shows that the server has them.
  for (const { expr } of readYaml('deploy/prometheus/alerts.yml').groups[0].rules) {
    const unconditional = expr.trim().replace(/(>=?|==) [\d.]+$/, '')
    expect(await query(unconditional), unconditional).not.toEqual([])
  }
})

test("promtool finds no fault in Heddle's own series", async () => {
  const server = await start(DEMO, { routes: ['/json', '/"\\'] })
  for (const path of ['/json', '/missing']) await get(server.url + path)
  const { text } = await scrape(server.adminUrl)
  expect(execFileSync('promtool', ['check', 'metrics'], { input: text, encoding: 'utf8' })).toBe('')
})
