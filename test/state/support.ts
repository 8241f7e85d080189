import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { serving } from '../cli/heddle.js'
import { eventually } from '../pool/harness.js'

export const times = (count, run) => Promise.all(Array.from({ length: count }, (_, i) => run(i)))

/** Serves a file of apps/ with 4 workers, unless `flags` say otherwise. */
export async function serveApp(name, flags = [], env = {}) {
  const cwd = join(import.meta.dirname, 'apps')
  const server = await serving(['serve', name, '--workers', '4', ...flags], { cwd, env })
  return {
    ...server,
    /** Ends it, and gives the libraries that it has warned of. */
    async warnings() {
      server.kill('SIGKILL')
      const { stdout } = await server.ended
      return [...stdout.matchAll(/"msg":"(\S+) with several workers/g)].map(([, library]) => library)
    },
  }
}

/** A server of the test's own on a free port. */
export async function listening(listener?) {
  const server = createServer(listener).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server, 'listening')
  const { port } = server.address()
  return Object.assign(server, { port, url: `http://127.0.0.1:${port}` })
}

export async function freePort() {
  const probe = await listening()
  await once(probe.close(), 'close')
  return probe.port
}

/** Starts a Redis that keeps nothing on disk, and gives the variable that names it. */
export async function redis() {
  const port = String(await freePort())
  const child = spawn('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], { cwd: tmpdir() })
  onTestFinished(() => void child.kill('SIGKILL'))
  let output = ''
  child.stdout.on('data', (text) => (output += text))
  await once(child, 'spawn')
  await eventually(() => expect(output).toContain('Ready to accept connections'))
  return { REDIS_URL: `redis://127.0.0.1:${port}` }
}
