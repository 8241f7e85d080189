import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { bystanders, call } from '../../pool/harness.js'
import { ROOT, scratch } from '../../support/server.js'
import { read, run, service } from './programs.js'

const UNIT = 'deploy/systemd/heddle.service'

test('systemd-analyze finds no fault in the unit, and would find one', async () => {
  const verify = async (text) => {
    const { stdout, stderr } = await run('systemd-analyze', [
      'verify',
      join(scratch({ 'a.service': text }), 'a.service'),
    ])
    // It also speaks of the machine's own units.
    return `${stdout}${stderr}`.split('\n').filter((line) => line.includes('a.service'))
  }
  expect(await verify(read(UNIT))).toEqual([])
  expect(await verify(read(UNIT).replace('KillMode', 'KilMode'))).toHaveLength(1)
})

test("the unit's commands and the manual's recipe switch releases, and lose no request", async () => {
  const app = (release) => `import { readFileSync } from 'node:fs'
    const data = readFileSync('data.txt', 'utf8')
    export default { fetch: (request) => Response.json({ path: new URL(request.url).pathname, from: ['${release}', data] }) }`
  const root = scratch({
    'releases/41/app.js': app(41),
    'releases/41/data.txt': 'old',
    'releases/42/app.js': app(42),
    'releases/42/data.txt': 'new',
    'releases/43/app.js': `throw new Error('no database')`,
  })
  symlinkSync('releases/41', join(root, 'current'))
  const unit = read(UNIT).replaceAll('/srv/app', root)
  const values = (key) => Array.from(unit.matchAll(new RegExp(`^${key}=(.*)`, 'gm')), ([, value]) => value)
  const script = (name, line) => writeFileSync(join(root, 'bin', name), `#!/bin/sh\n${line}\n`, { mode: 0o755 })
  mkdirSync(join(root, 'bin'))
  script('heddle', `exec node ${join(ROOT, 'dist/src/cli/main.js')} "$@"`)
  script('systemctl', `[ "$*" = 'reload heddle' ] && exec ${values('ExecReload')[0]}`)
  const env = {
    ...Object.fromEntries(values('Environment').map((pair) => pair.split('='))),
    PATH: `${join(root, 'bin')}:${dirname(process.execPath)}:/usr/bin:/bin`,
    HEDDLE_ADMIN_TOKEN: 'token',
    HEDDLE_PORT: '0',
    HEDDLE_WORKERS: '2',
  }
  const server = await service(values('ExecStart')[0].split(' '), { cwd: values('WorkingDirectory')[0], env })
  const recipe = /```sh\n(cd \/srv\/app\n[^`]+)```/.exec(read('docs/deployment.md'))[1].replace('/srv/app', root)
  const deploy = (release) =>
    run('sh', ['-ec', recipe.replace('releases/42', `releases/${release}`)], {
      env: { ...env, HEDDLE_ADMIN_PORT: new URL(server.adminUrl).port },
    })

  const stop = await bystanders(server)
  expect((await call(server, '/')).from).toEqual(['41', 'old'])
  await deploy(42)
  expect((await call(server, '/')).from).toEqual(['42', 'new'])
  rmSync(join(root, 'releases/41'), { recursive: true })
  await expect(deploy(43)).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining('no database') })
  expect((await call(server, '/')).from).toEqual(['42', 'new'])
  await stop()
  server.child.kill('SIGTERM')
  expect(await server.exited).toBe(0)
})
