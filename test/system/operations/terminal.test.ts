import { join } from 'node:path'
import { expect, test } from 'vitest'
import { eventually, get, scrape } from '../../admin/exposition.js'
import { appFile, ROOT } from '../../support/server.js'
import { background } from './programs.js'

// Runs a command on a terminal, shows its output up to the `listening` line, and then reads no more, as after Ctrl-S.
const STALLING_TERMINAL = `
import os, pty, signal, subprocess, sys
ours, theirs = pty.openpty()
child = subprocess.Popen(sys.argv[1:], stdout=theirs, stderr=theirs)
signal.signal(signal.SIGTERM, lambda *_: child.terminate())
for line in open(ours, closefd=False):
    print(line, end='', flush=True)
    if 'listening' in line: break
sys.exit(child.wait())`

const APP = `export default { fetch() { console.log('x'.repeat(100_000)); return new Response('ok') } }`

test('logs are readable on a terminal, and one that stalls stops neither serving nor shutdown', async () => {
  const serve = [
    process.execPath,
    join(ROOT, 'dist/src/cli/main.js'),
    'serve',
    appFile(APP),
    '--port',
    '0',
    '--admin-port',
    '0',
  ]
  const terminal = background(['python3', '-c', STALLING_TERMINAL, ...serve], {
    env: { ...process.env, NO_COLOR: '1' },
  })
  const [, url, adminUrl] = await terminal.printed(/^\[[\d:.]+\] INFO: listening \{"url":"(.*?)","adminUrl":"(.*?)"/m)

  for (let i = 0; i < 150; i++) expect(await get(url)).toBe(200)
  await eventually(async () => (await scrape(adminUrl)).sum('heddle_log_dropped_total')).toBeGreaterThan(0)
  terminal.child.kill('SIGTERM')
  expect(await terminal.exited).toBe(0)
})
