import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { eventually } from '../../admin/exposition.js'
import { MODES, ROOT, scratch } from '../../support/server.js'
import { background, service } from './programs.js'

const APP = `
export default {
  async fetch(request) {
    const body = await request.text()
    await new Promise((resolve) => setTimeout(resolve, 20))
    return new Response(process.pid + ' ' + body)
  },
}`

const portOf = (url: string) => new URL(url).port

// No retries, and POST, so that HAProxy cannot paper over a lost request.
const configFor = (folder: string, instances) => `
global
  maxconn 200
  stats socket ${folder}/control level admin
defaults
  mode http
  retries 0
  timeout connect 20s
  timeout client 60s
  timeout server 60s
  timeout check 20s
listen app
  bind ${folder}/front
  balance roundrobin
  option httpchk GET /readyz
  default-server check inter 200ms fall 1 rise 1
${instances.map(({ url, adminUrl }, i) => `  server s${i} 127.0.0.1:${portOf(url)} port ${portOf(adminUrl)}\n`).join('')}`

test.each(MODES)('two %s instances behind HAProxy restart in turn without a failed request', async (mode) => {
  const folder = scratch({ 'app.js': APP })
  const flags = `--mode ${mode} --workers 2 --port 0 --admin-port 0 --shutdown-delay 3s`.split(' ')
  const startInstance = () =>
    service([process.execPath, join(ROOT, 'dist/src/cli/main.js'), 'serve', 'app.js', ...flags], { cwd: folder })
  const instances = await Promise.all([startInstance(), startInstance()])
  background(['haproxy', '-db', '-f', join(scratch({ config: configFor(folder, instances) }), 'config')])
  const control = (command: string) => {
    const socket = connect(join(folder, 'control'))
    socket.write(`${command}\n`)
    return text(socket)
  }
  const stateOf = async (index: number) => (await control('show stat')).match(`app,s${index},.*`)[0].split(',')[17]
  await eventually(() => stateOf(1)).toBe('UP')

  const agent = new Agent({ keepAlive: true })
  const answeredBy = new Set<number>()
  const failures: string[] = []
  let sent = 0
  let running = true
  onTestFinished(() => {
    running = false
    agent.destroy()
  })
  async function callOnce() {
    const body = `${sent++}`
    const [response] = await once(
      request({ socketPath: join(folder, 'front'), method: 'POST', agent }).end(body),
      'response',
    )
    const [pid, echoed] = (await text(response)).split(' ')
    if (response.statusCode !== 200 || echoed !== body) throw new Error(`status ${response.statusCode}`)
    answeredBy.add(Number(pid))
  }
  const clients = Array.from({ length: 16 }, async () => {
    while (running && failures.length < 10) await callOnce().catch((error) => failures.push(error.message))
  })

  await eventually(() => answeredBy.size).toBe(2)
  for (const [index, old] of instances.entries()) {
    old.child.kill('SIGTERM')
    await eventually(() => stateOf(index)).toBe('DOWN')
    // The next instance takes free ports again, so the check has to follow it.
    const name = `app/s${index}`
    await control(`set server ${name} state maint`)
    expect(await old.exited).toBe(0)
    const { url, adminUrl, child } = await startInstance()
    await control(`set server ${name} addr 127.0.0.1 port ${portOf(url)}`)
    await control(`set server ${name} check-port ${portOf(adminUrl)}; set server ${name} state ready`)
    await eventually(() => [failures, answeredBy.has(child.pid)]).toEqual([[], true])
  }
  running = false
  await Promise.all(clients)
  expect([failures, answeredBy.size]).toEqual([[], 4])
})
