// Shutdowns that need a real terminal, or a crowded core.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { call, eventually, faultyApp } from '../pool/harness.js'
import { appFile, ROOT } from '../support/server.js'
import { background, service } from './operations/programs.js'

const serve = (app) => [process.execPath, join(ROOT, 'dist/src/cli/main.js'), 'serve', app, '--port', '0']

// Runs a command on a terminal and shows its output. SIGUSR1 closes the terminal, and the exit code is the command's.
// The terminal signals the command only if it is the controlling one.
const TERMINAL = `
import fcntl, os, pty, signal, subprocess, sys, termios
ours, theirs = pty.openpty()
def control():
    if sys.argv[1] == 'controlling':
        os.setsid()
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
child = subprocess.Popen(sys.argv[2:], stdin=theirs, stdout=theirs, stderr=theirs, preexec_fn=control)
print('pid', child.pid, flush=True)
signal.signal(signal.SIGUSR1, lambda *_: os.close(ours))
try:
    while True: os.write(1, os.read(ours, 65536))
except OSError:
    print('closed', flush=True)
sys.exit(child.wait())`

async function onTerminal(kind, wrapper = []) {
  const app = faultyApp()
  const command = ['python3', '-c', TERMINAL, kind, ...wrapper, ...serve(app.path), '--workers', '1']
  const terminal = background(command, { cwd: app.folder, env: { ...process.env, NO_COLOR: '1' } })
  const pid = Number((await terminal.printed(/^pid (\d+)/))[1])
  onTestFinished(() => void (terminal.child.exitCode === null && process.kill(pid, 'SIGKILL')))
  const LISTENING = /"url":"(.*?)"/
  const [, url] = await (wrapper.length === 0
    ? terminal.printed(LISTENING)
    : eventually(() => {
        const match = LISTENING.exec(readFileSync(join(app.folder, 'nohup.out'), 'utf8'))
        expect(match).not.toBeNull()
        return match
      }))
  return {
    app,
    url,
    exited: terminal.exited,
    async close() {
      terminal.child.kill('SIGUSR1')
      await terminal.printed(/closed\n/)
    },
    signal: (name) => process.kill(pid, name),
    async reloadsTo(version) {
      app.save(version)
      process.kill(pid, 'SIGHUP')
      await eventually(async () => expect((await call({ url }, '/')).version).toBe(version))
    },
  }
}

test('on a terminal, kill -HUP reloads, and closing it drains and exits with 0', async () => {
  const server = await onTerminal('controlling')
  await server.reloadsTo('v2')
  const held = call(server, '/?id=held&gate=go')
  await server.app.noted('began held')
  await server.close()
  await eventually(async () => expect((await call(server, '/')).status).toBe('ECONNREFUSED'))
  server.app.open('go')
  expect((await held).status).toBe(200)
  expect(await server.exited).toBe(0)
  expect(server.app.journal()).toContain('closed v2')
})

test('a terminal that signals first and closes afterwards ends it too', async () => {
  const server = await onTerminal('other')
  server.signal('SIGHUP')
  await delay(100)
  await server.close()
  expect(await server.exited).toBe(0)
})

test.each([
  ['under nohup', 'controlling', ['nohup']],
  ['after disown', 'other', []],
])('%s it outlives the terminal, and kill -HUP still reloads', async (_, kind, wrapper) => {
  const server = await onTerminal(kind, wrapper)
  await server.close()
  // A signal soon after the close counts as the terminal's.
  await delay(4000)
  await server.reloadsTo('v2')
  server.signal('SIGTERM')
  expect(await server.exited).toBe(0)
})

test.each([
  ['by itself', '/', [], 0],
  ['by force', '/loop', ['--drain-timeout', '100ms'], 1],
])('a worker that gets next to no CPU time as it ends %s is waited for', async (_, path, flags, code) => {
  const [, core] = /^Cpus_allowed_list:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'utf8'))
  // On Linux a priority belongs to one thread. The buffers take a moment to free, and the hogs make that seconds.
  const app = appFile(`import { spawn } from 'node:child_process'
    import { setPriority } from 'node:os'
    globalThis.kept = Array.from({ length: 1_000_000 }, () => new ArrayBuffer(8))
    export default {
      fetch(request) {
        for (let i = 0; i < 2; i++) spawn('timeout', ['8', 'sh', '-c', 'while :; do :; done'], { stdio: 'ignore' })
        console.log('crowded')
        setPriority(19)
        while (request.url.endsWith('/loop'));
        return new Response('ok')
      },
    }`)
  const server = await service(['taskset', '-c', core, ...serve(app), '--workers', '1', ...flags])
  void call(server, path)
  await server.printed(/crowded/)
  server.child.kill('SIGTERM')
  expect(await server.exited).toBe(code)
})
