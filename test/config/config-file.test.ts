import { readdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
// The built module, so that Node and not the test runner loads the scripts.
import { resolveSettings } from '../../dist/src/config/resolve.js'
import { scratch } from './scratch.js'

const OPTIONS = `{
  "app": "../café.js",
  "maxBody": "1MiB",
  "pools": { "reports": { "prefix": "/reports", "app": "reports.js" } }
}
`
const SOURCES = {
  'heddle.json': OPTIONS,
  'heddle.js': `import './reports.js'\nexport default ${OPTIONS}`,
  'heddle.cjs': `module.exports = ${OPTIONS}`,
  'heddle.ts': `const options: object = ${OPTIONS}\nexport default options`,
}
const utf16 = (text) => Buffer.from(text, 'utf16le')
const SAVED = {
  'UTF-8': (text) => text,
  'UTF-8 with a mark and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  'UTF-16LE': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE without a mark': utf16,
}

describe.each(Object.keys(SOURCES))('%s', (name) => {
  test.each(Object.keys(SAVED))('loads as %s, with paths relative to itself', async (form) => {
    const at = scratch({ 'café.js': '', 'my conf#/reports.js': '', [`my conf#/${name}`]: SAVED[form](SOURCES[name]) })
    expect(await resolveSettings({ config: at(`my conf#/${name}`) })).toMatchObject({
      maxBody: 2 ** 20,
      pools: [{ app: at('café.js') }, { name: 'reports', app: at('my conf#/reports.js') }],
    })
    expect(readdirSync(at('my conf#')).sort()).toEqual([name, 'reports.js'])
  })
})

test.each([
  ['module', 'c.js'],
  ['module', 'c.ts'],
  ['commonjs', 'C.MJS'],
  ['commonjs', 'c.ts'],
])('export default works in a package of type %s, in %s', async (type, name) => {
  const source = "export default { app: new URL('./app.js', import.meta.url), port: 81 }"
  const at = scratch({ 'package.json': JSON.stringify({ type }), 'app.js': '', [name]: source })
  expect(await resolveSettings({ config: at(name) })).toMatchObject({ port: 81, pools: [{ app: at('app.js') }] })
})

test.each([
  ['c.json', '{ "prot": 80 }', /prot in .*c\.json is not an option. Did you mean port\?/],
  ['c.json', '{ "port": "eighty" }', /port in .*c\.json must be a whole number/],
  ['c.json', '{\r\n"port": 80,\r\n}', /not valid JSON: .* in line 3\. .*trailing commas/],
  ['c.json', `{\n"port": 80,\n"adminToken": 'hush',\n"workers": 2\n}`, /JSON: Unexpected token ''' near line 3\. JSON/],
  ['c.json', Buffer.from('{\n"app": "café.js" }', 'latin1'), /not UTF-8 or UTF-16 in line 2/],
  ['c.json', '', /has no options/],
  ['c.json', '[]', /has no options/],
  ['c.json', '{ "config": "d.json" }', /names another config file/],
  ['c.js', 'export const port = 80', /export default/],
  ['c.js', 'export default Promise.reject(new Error("no vault"))', /failed to load: Error: no vault/],
  ['c.js', 'throw new Error("no secret")', /failed to load: Error: no secret/],
  ['c.yaml', 'port: 80', /must be a .json, .js or .ts file/],
])('%s with %j is explained', async (name, content, message) => {
  await expect(resolveSettings({ config: scratch({ [name]: content })(name) })).rejects.toMatchObject({
    code: 'HEDDLE_USAGE',
    message: expect.stringMatching(message),
  })
})

test('export default in a CommonJS file is explained', async () => {
  const at = scratch({ 'package.json': '{ "type": "commonjs" }', 'c.js': 'export default {}' })
  await expect(resolveSettings({ config: at('c.js') })).rejects.toThrow('Name it .mjs')
})
