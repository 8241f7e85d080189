import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished, vi } from 'vitest'
import { QUIET } from './quiet.js'

const HEDDLE = join(import.meta.dirname, '../../dist/src/cli/main.js')
export const WORKERS = 2
/** Both servers are called by one name, so that their answers can be equal. */
const HOST = 'app.test'

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 20 })

/** A server of the test's own on a free port. */
export async function listening(listener?) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server, 'listening')
  return Object.assign(server, { port: server.address().port })
}

/** Runs an app's entry file with `node` or with `heddle serve`, and waits until it listens. */
export async function launch(runner: 'node' | 'heddle', { folder, entry, args = [], env = {}, flags = [] }) {
  const probe = await listening()
  const { port } = probe
  await once(probe.close(), 'close')
  const command =
    runner === 'node'
      ? [entry, ...args]
      : [HEDDLE, 'serve', entry, '--workers', String(WORKERS), '--admin-port', '0', ...flags, '--', ...args]
  const loopback = { HOST: '127.0.0.1', HOSTNAME: '127.0.0.1', PORT: String(port) }
  const child = spawn(process.execPath, command, {
    cwd: join(import.meta.dirname, 'apps', folder),
    env: { PATH: process.env.PATH, NODE_ENV: 'production', ...QUIET, ...loopback, ...env },
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (more) => (output += more))
  const ended = once(child, 'close').then(([code, signal]) => code ?? signal)
  const count = (words) => output.split(words).length - 1
  const logged = (words, times = 1) => eventually(() => expect(count(words), output).toBeGreaterThanOrEqual(times))

  const accepts = () => {
    const socket = connect(port, '127.0.0.1')
    return once(socket, 'connect').finally(() => socket.destroy())
  }
  const up = runner === 'node' ? eventually(accepts) : logged('"listening"')
  await Promise.race([up, ended.then((code) => Promise.reject(new Error(`${runner} ended with ${code}: ${output}`)))])
  const refusing = () => eventually(() => expect(accepts()).rejects.toThrow('ECONNREFUSED'))
  return { port, ended, refusing, count, logged, output: () => output, kill: (signal) => child.kill(signal) }
}

/** Resolves with the response as soon as its head is there. */
export async function open(
  { port },
  { path = '/', headers = {}, body = undefined, agent = false, method = body ? 'POST' : 'GET' },
) {
  const fields = { host: HOST, origin: `http://${HOST}`, accept: 'text/html,*/*', ...headers }
  const outgoing = request({ host: '127.0.0.1', port, path, method, headers: fields, agent }).end(body)
  const [response] = await once(outgoing, 'response')
  return response
}

/** All of an answer that does not depend on the time or the connection. */
export async function answer(server, options) {
  const response = await open(server, options)
  const { date, connection, 'keep-alive': keepAlive, ...headers } = response.headers
  return { status: response.statusCode, headers, body: await text(response) }
}

/** An upstream that holds each request until `release`. */
export async function gate() {
  const held = []
  const server = await listening((_request, response) => held.push(response))
  return {
    query: `?gate=http://127.0.0.1:${server.port}`,
    reached: () => eventually(() => expect(held).not.toEqual([])),
    release() {
      for (const response of held.splice(0)) response.end()
    },
  }
}
