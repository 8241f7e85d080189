import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo, Server } from 'node:net'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { ROOT } from '../support/server.js'

export const BRIEF = ['--duration', '100ms', '--warmup', '0']

export const fixture = (name: string) => join(ROOT, 'test/load/fixtures', name)
export const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'))

export async function urlOf(server: Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`
}

export const service = (listener: RequestListener) => urlOf(createServer(listener))

/** Runs the command. Await it for the result, or wait for `printed` text while it runs. */
export function heddle(args: string[], { cwd = ROOT, root = ROOT, env = {} } = {}) {
  const child = spawn(process.execPath, [join(root, 'dist/src/cli/main.js'), ...args], {
    cwd,
    env: { ...process.env, ...env },
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  const printed = async (text: string) => {
    while (!output.stdout.includes(text)) await once(child.stdout, 'data')
  }
  return Object.assign(
    once(child, 'close').then(([code]) => ({ code, ...output })),
    { child, printed },
  )
}
