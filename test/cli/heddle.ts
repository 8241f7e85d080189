import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { eventually } from '../pool/harness.js'
import { ROOT } from '../support/server.js'

const MAIN = join(ROOT, 'dist/src/cli/main.js')

/** Runs the command, with none of this process's variables but PATH. It ends with the test at the latest. */
export function heddle(
  args,
  { env = {}, cwd = ROOT, descriptors = undefined, command = [process.execPath, MAIN] } = {},
) {
  const limit = descriptors ? ['sh', '-c', `ulimit -n ${descriptors} && exec "$@"`, 'sh'] : []
  const [file, ...rest] = [...limit, ...command, ...args]
  const child = spawn(file, rest, { cwd, env: { PATH: process.env.PATH, ...env } })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text))
  return {
    output,
    kill: (signal) => child.kill(signal),
    ended: new Promise((resolve) => child.on('close', (code, signal) => resolve({ code, signal, ...output }))),
    /** Waits for a whole line of standard output that holds `text`, and gives it. */
    logged: (text) =>
      eventually(() => {
        const lines = output.stdout.split('\n').slice(0, -1)
        const line = lines.find((each) => each.includes(text))
        expect(line, `"${text}" in ${output.stdout}${output.stderr}`).toBeDefined()
        return line
      }),
  }
}

/** Runs a command that serves, on free ports, and waits until it does. */
export async function serving(args, options = {}) {
  const run = heddle([...args, '--port', '0'], options)
  const { url, adminUrl, pools } = JSON.parse(await run.logged('"listening"'))
  return { ...run, url, adminUrl, pools, port: Number(new URL(url).port) }
}
