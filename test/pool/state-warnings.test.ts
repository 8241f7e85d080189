// How libraries and their remedies are recognised, with empty packages of their names. test/state has the real ones.

import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratch, start } from '../support/server.js'

const COMMONJS = ['@fastify/session', '@fastify/rate-limit', 'node-schedule', 'connect-pg-simple', 'ioredis']
const MODULES = ['croner', 'express-rate-limit', 'node-json-db', 'cron-parser', 'socket.io-client']

async function warnings(imports, text = '', options = {}) {
  const packages = [...COMMONJS, ...MODULES].flatMap((name) => [
    [
      `node_modules/${name}/package.json`,
      JSON.stringify({ main: 'a.js', type: MODULES.includes(name) ? 'module' : 'commonjs' }),
    ],
    [`node_modules/${name}/a.js`, ''],
  ])
  const folder = scratch({
    ...Object.fromEntries(packages),
    'setup.js': `${imports.map((name) => `import '${name}'\n`).join('')}${text}`,
    'app.js': "import './setup.js'\nexport default { fetch: () => new Response() }",
  })
  const server = await start(join(folder, 'app.js'), options)
  await server.reload()
  return server.lines.flatMap((line) => /"msg":"(\S+) with several workers/.exec(line)?.[1] ?? []).sort()
}

const KEEPERS = [
  '@fastify/rate-limit',
  '@fastify/session',
  'croner',
  'express-rate-limit',
  'node-json-db',
  'node-schedule',
]

test('each loaded library is named once, whether CommonJS or not', async () => {
  expect(await warnings(KEEPERS)).toEqual(KEEPERS)
})

test('those that are only installed, or have a similar name, are not', async () => {
  expect(await warnings(['cron-parser', 'socket.io-client'])).toEqual([])
})

test("a remedy counts in a package, in the app's own files, and in the options", async () => {
  const text = 'export const options = { redis: 1, jobs: process.env.HEDDLE_INSTANCE }'
  expect(await warnings([...KEEPERS, 'connect-pg-simple', 'ioredis'], text)).toEqual([
    'express-rate-limit',
    'node-json-db',
  ])
  expect(await warnings(['@fastify/session', 'express-rate-limit'], '', { sticky: 'ip' })).toEqual([])
})
