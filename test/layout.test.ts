import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const ROOT = fileURLToPath(new URL('..', import.meta.url))

/** The table in docs/architecture.md. */
const MAY_IMPORT = {
  'src/protocol': [],
  'src/channel': ['protocol'],
  'src/scheduler': ['protocol', 'channel'],
  'src/acceptor': ['protocol', 'channel', 'scheduler'],
  'src/message': ['protocol'],
  'src/client': ['protocol', 'message', 'channel'],
  'src/proxy': ['protocol', 'message', 'client'],
  'src/config': [],
  'src/inspector': ['channel'],
  'src/admin': ['channel', 'config', 'inspector'],
  'src/pool': ['admin/monitor.js', 'channel', 'config', 'inspector'],
  'src/server': ['acceptor', 'admin', 'channel', 'config', 'inspector', 'pool', 'scheduler'],
  'src/cli': ['admin', 'config', 'inspector', 'load', 'server'],
  'src/load': ['config', 'index.js', 'message/handlers.js', '../workers/loader', '../workers/program'],
  workers: ['protocol', 'channel', 'message', 'client', 'proxy', 'config/settings.js', 'admin/routes.js'],
}

function importsOf(folder) {
  const files = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => /\.c?ts$/.test(name))
  return files.flatMap((name) => {
    const file = join(ROOT, folder, name)
    const found = readFileSync(file, 'utf8').matchAll(/(?:^(?:import|export) [^'=(]*|import\()'([^']+)'/gm)
    return [...found].map(([, path]) => ({
      from: relative(ROOT, file),
      to: path.startsWith('.') ? relative(ROOT, join(dirname(file), path)) : path,
    }))
  })
}

test.each(Object.entries(MAY_IMPORT))('%s imports only what the layout allows', (folder, parts) => {
  const allowed = [`${folder}/`, 'src/protocol/errors.js', ...parts.map((part) => join('src', part))]
  const ours = importsOf(folder).filter(({ to }) => /^(src|workers)\//.test(to))
  expect(ours.length).toBeGreaterThan(0)
  expect(ours.filter(({ to }) => !allowed.some((prefix) => to.startsWith(prefix)))).toEqual([])
})

test('imports between folders run one way', () => {
  const partOf = (path) => dirname(path).split('/').slice(0, 2).join('/')
  let arrows = [...importsOf('src'), ...importsOf('workers')]
    // The package's index is the public API, which the load commands use as any program would.
    .filter(({ to }) => /^(src|workers)\//.test(to) && to !== 'src/index.js')
    .map(({ from, to }) => [partOf(from), partOf(to)])
    .filter(([from, to]) => from !== to)
  expect(arrows.length).toBeGreaterThan(0)
  // What remains once every arrow into a dead end is taken away leads into a circle.
  for (let before = -1; before !== arrows.length; ) {
    before = arrows.length
    const sources = new Set(arrows.map(([from]) => from))
    arrows = arrows.filter(([, to]) => sources.has(to))
  }
  expect([...new Set(arrows.map((arrow) => arrow.join(' -> ')))]).toEqual([])
})

test('the scheduler has time only from its clock', () => {
  const folder = join(ROOT, 'src/scheduler')
  const clocks = /\b(setTimeout|setInterval|setImmediate|nextTick|performance|Date)\b/
  expect(readdirSync(folder).filter((name) => clocks.test(readFileSync(join(folder, name), 'utf8')))).toEqual([])
})

test('every folder of the source is in the layout', () => {
  const folders = readdirSync(join(ROOT, 'src')).filter((name) => !name.includes('.'))
  expect([...folders.map((name) => `src/${name}`), 'workers'].sort()).toEqual(Object.keys(MAY_IMPORT).sort())
})

test.each([
  ['src/protocol', /^node:(net|tls|http|timers|worker_threads)/],
  ['src/acceptor', /^node:http/],
  ['src/scheduler', /^node:(net|tls|http|timers|perf_hooks)/],
])('%s does without %s', (folder, banned) => {
  expect(importsOf(folder).filter(({ to }) => banned.test(to))).toEqual([])
})
