import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { duration } from '../../src/config/kinds.js'
import { scratch } from '../support/server.js'
import { heddle } from './heddle.js'

test.each([
  ['1h', 3_600_000],
  ['1m30s', 90_000],
  ['1H 2m 3.5s 4ms', 3_723_504],
  ['1.5m', 90_000],
  ['30', 30],
  ['1m30', undefined],
  ['30s1m', undefined],
  ['1s1s', undefined],
  ['600h', undefined],
])('the duration %s is %s ms', (text, milliseconds) => {
  expect(duration.read(text, '.')).toBe(milliseconds)
})

test('-p is the port, and likely mistakes are each named once', async () => {
  const cwd = scratch()
  writeFileSync(join(cwd, 'app.mjs'), 'export default { fetch: () => new Response() }')
  writeFileSync(join(cwd, 'heddle.json'), '{ "bodyTimeout": 60, "headTimeout": 5000 }')
  const env = {
    HEDDLE_QUEUE_TIMEOUT: '5',
    HEDDLE_WORKER: '4',
    HEDDLE_INSTANCE: '0',
    HEDDLE_ADMIN: 'http://127.0.0.1:1',
    HEDDLE_SERVICE_HOST: '10.0.0.1',
    HEDDLE_API_PORT: 'tcp://10.0.0.1:80',
  }
  const timeouts = ['--handler-timeout', '30', '--keep-alive-timeout', '30ms', '--stuck-timeout', '0']
  const run = heddle(['serve', 'app.mjs', '-p', '0', '--workers', '1', '--config', 'heddle.json', ...timeouts], {
    cwd,
    env,
  })
  expect(new URL(JSON.parse(await run.logged('"listening"')).url).port).not.toBe('3000')
  run.kill('SIGTERM')
  expect((await run.ended).stderr.trim().split('\n')).toEqual([
    'heddle: --handler-timeout is 30 milliseconds, since it has no unit. Write 30s for seconds, or 30ms.',
    expect.stringContaining('HEDDLE_QUEUE_TIMEOUT is 5 milliseconds'),
    expect.stringMatching(/bodyTimeout.* is 60 milliseconds/),
    'heddle: HEDDLE_WORKER is not an option, and Heddle ignores it. Did you mean HEDDLE_WORKERS?',
  ])
})

test("an unknown option's value is not shown", async () => {
  const { code, stderr } = await heddle(['reload', '--admin', 'localhost:1', '--admin-token=hush']).ended
  expect([code, stderr.split('\n')[0]]).toEqual([2, "heddle: unknown option '--admin-token'"])
})

test('start suggests serve', async () => {
  expect(await heddle(['start', 'app.js', '--port', '0']).ended).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Did you mean serve?'),
  })
})
