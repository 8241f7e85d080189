import { expect, test } from 'vitest'
import { call } from '../pool/harness.js'
import { appFile } from '../support/server.js'
import { heddle } from './heddle.js'

const [major, minor] = process.versions.node.split('.').map(Number)
const HAS_REUSE_PORT = major > 22 || (major === 22 && minor >= 12)

const pidApp = () => appFile('export default (_, response) => response.end(String(process.pid))')
const serve = (app, port, ...flags) =>
  heddle(['serve', app, '--port', String(port), '--admin-port', '0', '--workers', '1', ...flags])

test.runIf(!HAS_REUSE_PORT)('--reuse-port says which Node it needs', async () => {
  const { code, stderr } = await serve(pidApp(), 0, '--reuse-port').ended
  expect([code, stderr]).toEqual([2, expect.stringContaining('needs Node 22.12')])
})

test.runIf(HAS_REUSE_PORT && process.platform === 'linux')(
  'two processes share a port, and one can be restarted',
  async () => {
    const app = pidApp()
    const first = serve(app, 0, '--reuse-port')
    const { url } = JSON.parse(await first.logged('"listening"'))
    const { port } = new URL(url)
    expect((await serve(app, port).ended).stderr).toContain('already in use')

    /** Asks until `count` processes have answered, and then twenty times more. */
    async function answering(count) {
      const pids = new Set()
      for (let more = 20; pids.size < count || more-- > 0; ) {
        const { status, body } = await call({ url }, '/')
        expect(status).toBe(200)
        pids.add(body)
      }
      return [...pids]
    }
    const [firstPid] = await answering(1)
    await serve(app, port, '--reuse-port').logged('"listening"')
    const secondPid = (await answering(2)).find((pid) => pid !== firstPid)

    first.kill('SIGTERM')
    expect((await first.ended).code).toBe(0)
    expect(await answering(1)).toEqual([secondPid])
    const restarted = serve(app, port, '--reuse-port')
    const pids = await answering(2)
    await restarted.logged('"listening"')
    expect(pids).toContain(secondPid)
    expect(pids).not.toContain(firstPid)
  },
)
