import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { onTestFinished } from 'vitest'
import { parse } from 'yaml'
import { eventually } from '../../admin/exposition.js'
import { ROOT } from '../../support/server.js'

export const run = promisify(execFile)
export const read = (path: string) => readFileSync(join(ROOT, path), 'utf8')
export const readYaml = (path: string) => parse(read(path), { merge: true })

/** A program that ends with the running test, and its children with it. */
export function background([command, ...args]: string[], options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], detached: true, ...options })
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal)
  onTestFinished(async () => {
    if (child.pid && child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL')
    await exited
  })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (piece) => {
      output += piece
    })
  }
  async function printed(pattern: RegExp) {
    await eventually(() => output).toMatch(pattern)
    return pattern.exec(output)
  }
  return { child, exited, printed }
}

/** A server that prints a `listening` line, as Heddle does. */
export async function service(command: string[], options = {}) {
  const program = background(command, options)
  const { url, adminUrl } = JSON.parse((await program.printed(/^\{.*"listening".*\}$/m))[0])
  return { ...program, url, adminUrl }
}
