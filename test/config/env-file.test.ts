import { expect, test } from 'vitest'
import { loadEnvFiles } from '../../src/config/env-file.js'
import { resolveCommandLine } from '../../src/config/resolve.js'
import { scratch } from './scratch.js'

const TEXT = String.raw`# A comment
PLAIN=a b # the rest is a comment
export EXPORTED = yes

DOUBLE="one\ntwo \"é\" # kept" # gone
SINGLE='C:\new $HOME'
HASH=#fff#000
EMPTY=
NOTHING= # gone
URL=postgres://a:b=c@host/db
KEY="-----
line
-----"
`
const VALUES = {
  PLAIN: 'a b',
  EXPORTED: 'yes',
  DOUBLE: 'one\ntwo "é" # kept',
  SINGLE: 'C:\\new $HOME',
  HASH: '#fff#000',
  EMPTY: '',
  NOTHING: '',
  URL: 'postgres://a:b=c@host/db',
  KEY: '-----\nline\n-----',
}

function load(content) {
  const env = {}
  loadEnvFiles([scratch({ '.env': content })('.env')], env)
  return env
}

test.each([
  ['as it is', TEXT],
  ['with a byte-order mark and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['without a last line break', TEXT.trimEnd()],
])('an env file is read %s', (_, content) => {
  expect(load(content)).toEqual(VALUES)
})

test.each([
  ['A=1\n\nhunter2\n', 'line 3: it must be NAME=value'],
  ['A=1\nB="hunter2\nC=3\n', 'line 2: the value of B must end with the quote'],
  ["B='hunter2' and more\n", 'line 1: the value of B must end with the quote'],
  [Buffer.from('A=1\nB=hunter2é', 'latin1'), 'not UTF-8 or UTF-16 in line 2'],
])('a bad line is named, but not shown: %j', (content, message) => {
  expect(() => load(content)).toThrow(message)
  expect(() => load(content)).not.toThrow('hunter2')
})

test('flags win over real variables, those over env files, and a later file over an earlier one', async () => {
  const at = scratch({
    'app.js': '',
    'a,1.env': 'HEDDLE_PORT=1\nHEDDLE_MAX_QUEUE=1\nHEDDLE_MAX_BODY=1\nHEDDLE_MAX_HEAD=1',
    'b.env': 'HEDDLE_MAX_BODY=2',
  })
  const flags = { app: at('app.js'), port: '4', envFile: [at('a,1.env'), at('b.env')] }
  const { port, pools, maxBody, maxHead } = await resolveCommandLine(flags, { HEDDLE_MAX_QUEUE: '3' })
  expect([port, pools[0].maxQueue, maxBody, maxHead]).toEqual([4, 3, 2, 1])
})

test('a config file can name the env file, and an env file the config file', async () => {
  const at = scratch({ 'app.js': '', 'c.json': '{"app":"app.js","envFile":"a.env","port":1}', 'a.env': 'PORT=2' })
  expect((await resolveCommandLine({ config: at('c.json') }, {})).port).toBe(2)
  const outer = scratch({ 'b.env': `HEDDLE_CONFIG=${at('c.json')}` })
  expect((await resolveCommandLine({}, { HEDDLE_ENV_FILE: outer('b.env') })).port).toBe(1)
})
