import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const ROOT = fileURLToPath(new URL('..', import.meta.url))

/** The table in docs/architecture.md. */
const MAY_IMPORT = {
  'src/protocol': [],
  'src/channel': ['protocol'],
  'src/acceptor': ['protocol', 'channel'],
  'src/pool': ['channel'],
  'src/message': ['protocol'],
  'src/client': ['protocol', 'message', 'channel'],
  'src/proxy': ['protocol', 'message', 'client'],
  'src/admin': ['channel'],
  'src/config': [],
  'src/server': ['acceptor', 'admin', 'channel', 'config', 'pool'],
  'src/cli': ['config', 'load', 'server'],
  'src/load': ['config', 'index.js', '../workers/loader'],
  workers: ['protocol', 'channel', 'message', 'client', 'proxy'],
}

function runtimeImports(folder) {
  const files = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => name.endsWith('.ts'))
  return files.flatMap((name) => {
    const file = join(ROOT, folder, name)
    const found = readFileSync(file, 'utf8').matchAll(/(?:^(?:import|export) (?!type )[^'=(]*|import\()'([^']+)'/gm)
    return [...found].map(([, path]) => ({
      from: relative(ROOT, file),
      to: path.startsWith('.') ? relative(ROOT, join(dirname(file), path)) : path,
    }))
  })
}

test.each(Object.entries(MAY_IMPORT))('%s imports only what the layout allows', (folder, parts) => {
  const allowed = [`${folder}/`, 'src/protocol/errors.js', ...parts.map((part) => join('src', part))]
  const ours = runtimeImports(folder).filter(({ to }) => /^(src|workers)\//.test(to))
  expect(ours.length).toBeGreaterThan(0)
  expect(ours.filter(({ to }) => !allowed.some((prefix) => to.startsWith(prefix)))).toEqual([])
})

test('every folder of the source is in the layout', () => {
  const folders = readdirSync(join(ROOT, 'src')).filter((name) => !name.includes('.'))
  expect([...folders.map((name) => `src/${name}`), 'workers'].sort()).toEqual(Object.keys(MAY_IMPORT).sort())
})

test.each([
  ['src/protocol', /^node:(net|tls|http|timers|worker_threads)/],
  ['src/acceptor', /^node:http/],
])('%s does without %s', (folder, banned) => {
  expect(runtimeImports(folder).filter(({ to }) => banned.test(to))).toEqual([])
})
