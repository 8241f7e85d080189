import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { checkAnswers } from '../../src/load/compare/answers.js'
import { planCompare } from '../../src/load/compare/plan.js'
import { readSavedRun } from '../../src/load/saved-run.js'
import { ROOT, scratch } from '../support/server.js'
import { BRIEF, fixture, heddle, readJson, service } from './support.js'

vi.setConfig({ testTimeout: 120_000 })

const SMALL = ['--workers', '1', '--blocking-workers', '2', '--json', 'run.json', ...BRIEF]

async function compare(args: string[], options = {}) {
  const cwd = scratch()
  const result = await heddle(['compare', '-c', '2', ...SMALL, ...args], { cwd, ...options })
  expect(result).toMatchObject({ code: 0, stderr: '' })
  const run = readJson(join(cwd, 'run.json'))
  expect(await readSavedRun(join(cwd, 'run.json'))).toEqual(run)
  for (const step of run.steps.filter(({ workload }) => workload !== 'overload')) {
    expect(step).toMatchObject({ refused: 0, otherStatuses: {}, timeouts: 0, socketErrors: 0 })
    expect(Math.min(step.successes, step.cpuPerRequest, step.peakMemory)).toBeGreaterThan(0)
  }
  const rows = run.steps.map((step) => `${step.workload} ${step.server} ${step.workers}`)
  return { ...result, run, rows }
}

test('every built-in workload runs on both modes and on Fastify', async () => {
  const { rows, run, stdout } = await compare([], { env: { HEDDLE_LOG_LEVEL: 'silent' } })
  const workloads = [
    'json',
    'cpu',
    'io',
    'mixed',
    'heavy-routes',
    ...Array(3).fill('overload'),
    'upload',
    'slow-clients',
    'proxy',
  ]
  expect(rows).toEqual(workloads.flatMap((name) => [`${name} async 1`, `${name} blocking 2`, `${name} Fastify 1`]))
  const [half, twice, tenTimes] = new Set(run.steps.flatMap((step) => step.offered ?? []))
  expect([half < twice, Math.abs(tenTimes - 5 * twice) <= 3]).toEqual([true, true])
  expect(stdout.match(/^(Server|\w+ ×).{73,}$/gm)?.filter((line) => line.length > 80) ?? []).toEqual([])
})

test('without fastify it runs the rest, and says how to add the baseline', async () => {
  const root = scratch()
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(root, name), { recursive: true })
  for (const name of Object.keys(readJson(join(ROOT, 'package.json')).dependencies)) {
    mkdirSync(dirname(join(root, 'node_modules', name)), { recursive: true })
    symlinkSync(join(ROOT, 'node_modules', name), join(root, 'node_modules', name))
  }
  const { rows, stdout } = await compare(['--workload', 'json'], { root, env: { NODE_PATH: '' } })
  expect(rows).toEqual(['json async 1', 'json blocking 2'])
  expect(stdout).toContain('npm install --save-dev fastify')
})

test('a Fetch app runs in both modes and on one thread, in interleaved rounds', async () => {
  const { rows, run, stdout } = await compare([fixture('wait.js'), '--rounds', '2'])
  expect(rows).toEqual(['/ async 1', '/ blocking 2', '/ node:http 1'])
  expect(stdout.match(/(?<=^GET \/, )[^,]+/gm)?.join(' ')).toBe('async blocking node:http blocking node:http async')
  expect(run.notes).toEqual([])
})

test('a program that listens and exports nothing runs on one thread too', async () => {
  const folder = scratch({
    'main.js': `const { createServer } = require('node:http')
      if (require.main === module) setImmediate(() => {
        createServer((_, response) => response.writeHead(404).end()).listen(1, '127.0.0.1')
        createServer((_, response) => response.end('shop')).listen(process.env.PORT, '127.0.0.1')
      })`,
    'package.json': '{ "main": "main.js" }',
  })
  const { rows, run } = await compare([folder])
  expect([rows, run.notes]).toEqual([['/ async 1', '/ blocking 2', '/ node:http 1'], []])
})

test('a servlet runs in blocking mode alone, with the reason', async () => {
  const { rows, run } = await compare([fixture('servlet.js')])
  expect(rows).toEqual(['/ blocking 2'])
  expect(run.notes).toEqual([expect.stringContaining('blocking'), expect.stringContaining('blocking')])
})

test('a path that does not answer 2xx fails before any path is timed', async () => {
  const args = ['compare', fixture('listener.ts'), '--path', '/', '--path', '/missing', ...SMALL]
  expect(await heddle(args, { cwd: scratch() })).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('answered 404, not 2xx, so /missing was not timed'),
  })
})

test("an app that does not load fails with the app's own error", async () => {
  const cwd = scratch()
  writeFileSync(join(cwd, 'app.mjs'), 'throw new Error("no database")')
  const result = await heddle(['compare', 'app.mjs', ...SMALL], { cwd })
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('no database') })
})

function isRunning(pid: number) {
  try {
    process.kill(pid, 0)
    // A container may have no init to collect an orphan that has ended.
    return process.platform !== 'linux' || !readFileSync(`/proc/${pid}/status`, 'utf8').includes('zombie')
  } catch {
    return false
  }
}

test.each(['SIGINT', 'SIGKILL'] as const)('%s leaves no server behind', async (signal) => {
  const cwd = scratch()
  const args = ['compare', fixture('listener.ts'), '--path', '/pid', '-c', '1,2,3,4,5,6,7,8,9', ...SMALL]
  const running = heddle(args, { cwd, env: { PID_FILE: join(cwd, 'pids') } })
  await running.printed('node:http, 1 connection')
  const pids = [...new Set(readFileSync(join(cwd, 'pids'), 'utf8').trim().split('\n').map(Number))]
  expect(pids.filter(isRunning)).toHaveLength(3)
  running.child.kill(signal)
  const { code } = await running
  if (signal === 'SIGKILL') return expect.poll(() => pids.filter(isRunning), { timeout: 20_000 }).toEqual([])

  expect([code, pids.filter(isRunning)]).toEqual([130, []])
  const run = readJson(join(cwd, 'run.json'))
  expect(run).toMatchObject({ interrupted: true, notes: [expect.stringContaining('bodies for GET /pid differ')] })
  return expect(run.steps.length).toBeGreaterThanOrEqual(3)
})

test('Ctrl-C during a long step keeps what was measured, and draws no conclusion from it', async () => {
  const cwd = scratch({
    'app.mjs': `import { writeFileSync } from 'node:fs'
      let count = 0
      export default { fetch: () => (++count === 20 && writeFileSync('loaded', ''), new Response('ok')) }`,
  })
  const running = heddle(['compare', 'app.mjs', '-c', '1', ...SMALL, '--duration', '1h'], { cwd })
  await expect.poll(() => existsSync(join(cwd, 'loaded')), { timeout: 60_000 }).toBe(true)
  running.child.kill('SIGINT')
  const { code, stdout } = await running
  const { steps } = await readSavedRun(join(cwd, 'run.json'))
  expect([code, steps]).toMatchObject([130, [{ server: 'async', partial: true, cpuPerRequest: null }]])
  expect(steps[0].successes).toBeGreaterThanOrEqual(10)
  expect(stdout).toMatch(/async ×1 .*< cut short\n/)
  expect(stdout).not.toContain('async answered')
})

test('a wrong body is not timed', async () => {
  const url = await service((_, response) => response.end('{"result":1}'))
  const checking = checkAnswers([{ name: 'async', url }], { path: '/cpu', answer: { result: 2 } }, 20_000)
  await expect(checking).rejects.toThrow('answered {"result":1} instead of {"result":2}')
})

test.each([
  [undefined, { path: ['/'] }, '--path needs an app'],
  [undefined, { workload: ['json,disk'] }, "not 'disk'"],
  [undefined, { rounds: '0' }, '--rounds'],
  ['missing.js', {}, 'There is no file'],
  ['wait.js', { path: ['users'] }, 'starts with a slash'],
  ['wait.js', { workload: ['json'] }, 'use --path'],
])('%s with %j is wrong usage', async (app, flags, message) => {
  const planning = planCompare(app && fixture(app), { duration: '1', warmup: '0', timeout: '1', rounds: '1', ...flags })
  await expect(planning).rejects.toMatchObject({ code: 'HEDDLE_USAGE', message: expect.stringContaining(message) })
})
