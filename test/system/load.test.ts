import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { wrk } from '../../bench/lib/wrk.js'
import { fixture, heddle, service } from '../load/support.js'
import { ROOT, scratch } from '../support/server.js'

const run = promisify(execFile)
const bench = (args: string[], env = process.env) =>
  run(process.execPath, [join(ROOT, 'bench/run.js'), ...args], { env })

test('Chromium draws every chart of a report without an error', async () => {
  const cwd = scratch()
  await heddle(['report', fixture('bench-v1.json'), fixture('compare-v1.json')], { cwd })
  const flags = ['--headless', '--no-sandbox', '--disable-background-networking', '--enable-logging=stderr']
  const page = `file://${join(cwd, 'heddle-report.html')}`
  const { stdout, stderr } = await run('chromium', [
    ...flags,
    `--user-data-dir=${join(cwd, 'profile')}`,
    '--dump-dom',
    page,
  ])
  expect(stderr).not.toContain('CONSOLE')
  expect([stdout.match(/<figure>/g)?.length, stdout.match(/<canvas /g)?.length]).toEqual([4, 4])
})

test('the benchmarks print a table with wrk and nginx', async () => {
  const { stdout } = await bench(['proxy', 'proxy-blocking', '--rounds', '1', '--seconds', '1'])
  expect(stdout).toMatch(/^\| Proxy, small responses \| nginx with 2 workers \| [\d,.]+\/s \| [\d,.]+\/s \| [\d.]+x /m)
  expect(stdout).toContain('| 8, with 192 queued | exactly 8, the rest queued: met |')
})

test('the benchmarks say how to get wrk', async () => {
  const failure = { code: 1, stderr: expect.stringContaining('apt-get install wrk') }
  await expect(bench(['json'], { PATH: scratch() })).rejects.toMatchObject(failure)
})

test('refusals fail a timed run', async () => {
  const url = await service((_, response) => response.writeHead(503).end())
  await expect(wrk(url, { connections: 1, seconds: 1 })).rejects.toThrow('with the errors')
})
