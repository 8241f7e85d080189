// Servers for tests. They run from the built package, because workers start from its files.

import { EventEmitter, once } from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { resolveSettings } from '../../dist/src/config/resolve.js'
import { startServer } from '../../dist/src/server/start.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const MODES = ['async', 'blocking'] as const

/** A server that the caller has to `destroy`, for `beforeAll`. Two workers and free ports unless told otherwise. */
export async function launch(app, options = {}) {
  const lines: string[] = []
  const events = new EventEmitter()
  const settings = await resolveSettings({ app, port: 0, adminPort: 0, workers: 2, ...options })
  const server = await startServer(settings, (_stream, text) => {
    lines.push(...text.split('\n').filter((line) => line !== ''))
    events.emit('line')
  })
  return Object.assign(server, {
    port: Number(URL.canParse(server.url) && new URL(server.url).port),
    /** All output so far, the app's own included. */
    lines,
    /** Waits until `count` lines hold the text or match the pattern, and gives the last of them. */
    async logged(pattern, count = 1) {
      const matches = (line) => (typeof pattern === 'string' ? line.includes(pattern) : pattern.test(line))
      while (lines.filter(matches).length < count) await once(events, 'line')
      return lines.filter(matches)[count - 1]
    },
  })
}

/** A server that ends with the running test. */
export async function start(app, options = {}) {
  const server = await launch(app, options)
  onTestFinished(async () => void (await server.destroy()))
  return server
}

/** A folder that ends with the running test, with `files` in it. Its modules are ESM, and can import `heddle`. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'heddle-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules', 'heddle'))
  for (const [name, content] of Object.entries({ 'package.json': '{"type":"module"}', ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

/** Writes `source` as an app in a scratch folder, and gives its path. */
export function appFile(source) {
  return join(scratch({ 'app.js': source }), 'app.js')
}
