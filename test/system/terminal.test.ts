import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { appFile, ROOT } from '../support/server.js'

const ON_A_TERMINAL = 'import pty, sys; pty.spawn(sys.argv[1:])'
const APP = `console.log('tty', process.stdout.isTTY === true, process.stderr.hasColors?.() === true, 42)
  process.exit(1)`

async function outputOf(command, wrapper = []) {
  const [file, ...args] = [...wrapper, process.execPath, ...command]
  const env = { PATH: process.env.PATH, TERM: 'xterm-256color' }
  const { stdout } = await promisify(execFile)(file, args, { env }).catch((failure) => failure)
  return /^tty .*/m.exec(stdout)[0]
}

test.each([
  ['a terminal', ['python3', '-c', ON_A_TERMINAL], '\x1b[33mtrue'],
  ['a pipe', [], 'tty false false 42'],
])('an app on %s sees it, and gets colours, as under node', async (_name, wrapper, expected) => {
  const app = appFile(APP)
  const underNode = await outputOf([app], wrapper)
  expect(underNode).toContain(expected)
  expect(await outputOf([join(ROOT, 'dist/src/cli/main.js'), 'serve', app, '--port', '0'], wrapper)).toBe(underNode)
})
