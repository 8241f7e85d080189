import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { atStrength, call } from '../pool/harness.js'
import { appFile, scratch, start } from '../support/server.js'

const APP = join(import.meta.dirname, 'fixtures/busy-app.ts')
const place = (text) =>
  `busy-app.ts:${
    readFileSync(APP, 'utf8')
      .split('\n')
      .findIndex((l) => l.includes(text)) + 1
  }:`
const OPTIONS = { workers: 1, stuckTimeout: 400 }

async function stackAfter(server, path) {
  expect((await call(server, path)).status).toBe(504)
  return JSON.parse(await server.logged(new RegExp(`"path":"${path}".*worker ended`))).stack?.split('\n')
}

test("a stuck worker's log line says where in the TypeScript source it was", async () => {
  const server = await start(APP, OPTIONS)
  const at = (name, text) => expect.stringMatching(`^    at ${name} .*${place(text)}`)
  expect((await stackAfter(server, '/spin')).slice(0, 2)).toEqual([
    at('spinForever', '// the loop'),
    at('fetch', '// the caller'),
  ])
  expect((await stackAfter(server, '/regexp')).slice(0, 2)).toEqual([
    '    at RegExp.test (<anonymous>)',
    at('fetch', '// the expression'),
  ])
  expect((await stackAfter(server, '/promises'))[0]).toMatch(/at fetch .*busy-app\.ts:/)
})

test('the source map beside a compiled app is used, without a flag', async () => {
  // Each line of the script maps to line 42 of the source.
  const map = { version: 3, sources: ['../src/shop.ts'], names: [], mappings: 'AAyCA' }
  const folder = scratch({
    'dist/app.js': 'export default { fetch() { for (;;); } }\n//# sourceMappingURL=app.js.map\n',
    'dist/app.js.map': JSON.stringify(map),
  })
  const server = await start(join(folder, 'dist/app.js'), OPTIONS)
  expect((await stackAfter(server, '/'))[0]).toMatch(/at fetch \(file:.*\/src\/shop\.ts:42:1\)/)
})

test('a worker that cannot tell its stack is replaced without waiting for it', async () => {
  const app = appFile(`import { execFileSync } from 'node:child_process'
    export default {
      fetch(request) {
        const wait = 'while [ -e app.js ] && [ ! -e gate ]; do sleep 0.05; done'
        if (request.url.endsWith('/native')) execFileSync('sh', ['-c', wait], { cwd: import.meta.dirname })
        return new Response('ok')
      },
    }`)
  const server = await start(app, OPTIONS)
  expect(await stackAfter(server, '/native')).toBeUndefined()
  expect(await atStrength(server, 1)).toEqual([2])
  expect((await call(server, '/')).body).toBe('ok')
  writeFileSync(join(app, '../gate'), '')
})
