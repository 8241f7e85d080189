import { readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { readRequests } from '../../src/load/requests/file.js'
import { nameOf } from '../../src/load/requests/target.js'
import { readSavedRun } from '../../src/load/saved-run.js'
import { scratch } from '../support/server.js'
import { heddle, readJson, service } from './support.js'

function saved(content: string | Uint8Array) {
  const path = join(scratch(), 'requests')
  writeFileSync(path, content)
  return path
}

const read = (content, defaults = {}) =>
  readRequests(saved(content), new URL('http://127.0.0.1/'), { headers: {}, ...defaults })
const linesOf = ({ requests }) => requests.map(({ method, target }) => `${method} ${target}`)
const entry = (url: string, request = {}, response = {}) => ({ request: { method: 'GET', url, ...request }, response })
const har = (...entries) => JSON.stringify({ log: { entries } })

const LIST = '# shop\n/a?q=é\n\npost\thttps://shop.example/b#top\n  GET //c/../d HTTP/1.1  \nhttp://shop.example?x\n'

test.each([
  ['plain', LIST],
  ['with a mark and CRLF', `\ufeff${LIST.replaceAll('\n', '\r\n')}`],
  ['with CR', LIST.replaceAll('\n', '\r')],
  ['UTF-16', Buffer.from(`\ufeff${LIST}`, 'utf16le')],
  ['UTF-16 without a mark', Buffer.from(LIST, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${LIST}`, 'utf16le').swap16()],
])('a list is read %s', async (_, content) => {
  expect(linesOf(await read(content))).toEqual(['GET /a?q=%C3%A9', 'POST /b', 'GET //c/../d', 'GET /?x'])
})

test.each([
  ['/a\nusers?hush', {}, 'line 2 is not'],
  ['GET /a hush', {}, 'line 1 is not'],
  ['BREW /a', {}, 'method on line 1'],
  ['# nothing', {}, 'no request'],
  ['/a', { body: Buffer.from('x') }, 'none would carry the body'],
  [Buffer.from('/caf\xe9', 'latin1'), {}, 'not UTF-8'],
  [gzipSync('/a'), {}, 'not UTF-8'],
  ['{"log": {"entries": [hush', {}, 'not valid JSON'],
  ['{"log": {"entries": [{"request": "hush"}]}}', {}, 'log.entries.0.request'],
  [har(), {}, 'no request'],
  [har(entry('http://a.example/')), { method: 'PUT' }, 'its own methods'],
  [har(entry('http://a.example/', { headers: [{ name: 'a', value: 'hush\r\nb: c' }] })), {}, 'entry 1 has a header'],
])('a bad file is refused with its cause, and without its text (%#)', async (content, defaults, cause) => {
  const { code, message } = await read(content, defaults).catch((error) => error)
  expect([code, message]).toEqual(['HEDDLE_USAGE', expect.stringContaining(cause)])
  expect(message).not.toContain('hush')
})

test('a file past the size is refused', async () => {
  const path = saved('')
  truncateSync(path, 64 * 2 ** 20 + 1)
  await expect(readRequests(path, new URL('http://127.0.0.1/'), { headers: {} })).rejects.toThrow('larger than 64 MiB')
})

test('past 200 names, the rest share a row and are still sent', async () => {
  const { requests } = await read(Array.from({ length: 300 }, (_, i) => `/${i}`).join('\n'))
  expect([requests.length, new Set(requests.map(({ name }) => name)).size]).toEqual([300, 201])
})

test.each([
  ['/users/42/order-history?page=2', '/users/42/order-history?page=2'],
  ['/api/getUserProfileById', '/api/getUserProfileById'],
  ['/reset/9f86d081884c7d659a2feaa0c55ad015', '/reset/REDACTED'],
  ['/a?t=eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln&api_key=k', '/a?t=REDACTED&api_key=REDACTED'],
  ['/a;jsessionid=A1?PHPSESSID=x&sid=y', '/a;jsessionid=REDACTED?PHPSESSID=REDACTED&sid=REDACTED'],
  ['/password-reset/Hunter2?next=1', '/password-reset/REDACTED?next=1'],
  ['/invites/482913/accept', '/invites/REDACTED/accept'],
  ['/token/refresh', '/token/refresh'],
  ['/monkeys/7', '/monkeys/7'],
])('%s is named %s', (target, name) => {
  expect(nameOf('GET', target)).toBe(`GET ${name}`)
})

const HUSH = [{ name: 'Set-Cookie', value: 'id=hushword; Path=/download' }]

test.each([
  ['-H, for a list', '/download/hushword.zip', { authorization: 'Bearer hushword' }],
  ['-H, for a HAR', har(entry('http://a.example/download/hushword.zip')), { 'x-api-key': 'hushword' }],
  ['a response', har(entry('http://a.example/download/hushword.zip', {}, { status: 200, headers: HUSH })), {}],
  ['a query', har(entry('http://a.example/download/hushword.zip'), entry('http://b.example/?token=hushword')), {}],
])('a word that %s shows to be a secret is no part of a name', async (_, content, headers) => {
  expect((await read(content, { headers })).requests).toMatchObject([{ name: 'GET /download/REDACTED.zip' }])
})

test("a HAR's query shows no value, with a name or without", async () => {
  const { requests } = await read(har(entry('http://a.example/a?hush&b=hush')))
  expect(requests[0].name).toBe('GET /a?REDACTED&b=')
})

test.each([
  ['the target', [entry('http://a.example/1'), entry('http://a.example/2'), entry('http://127.0.0.1/own')]],
  ['its busiest', [entry('http://a.example/1'), entry('http://b.example/own'), entry('http://b.example/own')]],
  [
    'its first page',
    [
      entry('http://a.example/1', {}, { status: 301 }),
      entry('https://a.example/own', {}, { status: 200, content: { mimeType: 'text/html; charset=utf-8' } }),
      entry('https://cdn.example/1'),
      entry('https://cdn.example/2'),
    ],
  ],
])("a HAR's own origin is %s", async (_, entries) => {
  expect(new Set(linesOf(await read(har(...entries))))).toEqual(new Set(['GET /own']))
})

test('a HAR is replayed in turn, with results for each request, and no output holds its secrets', async () => {
  const seen: string[] = []
  const url = await service(async (request, response) => {
    const { host, cookie, authorization, 'content-type': type } = request.headers
    seen.push([request.method, request.url, host, cookie, authorization, type, await text(request)].join(' | '))
    if (seen.length > 13) running.child.kill('SIGINT')
    else response.writeHead({ '/old': 302, '/login': 500 }[request.url] ?? 200).end()
  })
  const fields = {
    ':authority': 'shop.example',
    Host: 'shop.example',
    Cookie: 'basket=hush-cookie',
    Authorization: 'hush',
  }
  const headers = Object.entries(fields).map(([name, value]) => ({ name, value }))
  const postData = { mimeType: 'application/x-www-form-urlencoded', params: [{ name: 'pw', value: 'hush' }] }
  const file = har(
    entry('https://shop.example/basket/hush-cookie?x=hush', { headers }),
    entry('https://tracker.example/hush'),
    entry('data:text/plain,hush'),
    entry('https://shop.example/login', { method: 'POST', postData }),
    entry('https://shop.example/live', {}, { status: 101 }),
    entry('https://shop.example/old', { method: 'HEAD' }, { status: '302' }),
  )
  const cwd = scratch()
  const flags = [
    '-H',
    'authorization: hush-new',
    '-c',
    '1',
    '-d',
    '1h',
    '--warmup',
    '0',
    '--json',
    'a.json',
    '--html',
    'a.html',
  ]
  const running = heddle(['bench', url, '--requests', saved(file), ...flags], { cwd })
  const { stdout } = await running

  const { host } = new URL(url)
  expect(seen.slice(3, 6)).toEqual([
    `GET | /basket/hush-cookie?x=hush | ${host} | basket=hush-cookie | hush-new |  | `,
    `POST | /login | ${host} |  | hush-new | application/x-www-form-urlencoded | pw=hush`,
    `HEAD | /old | ${host} |  | hush-new |  | `,
  ])
  const run = await readSavedRun(join(cwd, 'a.json'))
  expect(run).toEqual(readJson(join(cwd, 'a.json')))
  expect(run.settings.requests).toMatchObject({ count: 3, leftOut: 3 })
  expect(run.steps[0].requests).toMatchObject([
    { name: 'POST /login', successes: 0, otherStatuses: { 500: 4 } },
    { name: 'HEAD /old', successes: 4 },
    { name: 'GET /basket/REDACTED?x=', successes: 4 },
  ])
  expect(stdout).toMatch(/2 requests to other origins.*100% failed for POST \/login: 4 × status 500/s)
  for (const output of [stdout, ...['a.json', 'a.html'].map((name) => readFileSync(join(cwd, name), 'utf8'))]) {
    expect(output).not.toContain('hush')
  }
})
