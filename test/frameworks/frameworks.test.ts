// Each app is served by its own usual server and by Heddle in both modes, and the answers must be the same.
import { createHash, randomBytes } from 'node:crypto'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib'
import { createAdaptorServer } from '@hono/node-server'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { call, listen } from '../node/support.js'
import { launch, MODES } from '../support/server.js'

const USUAL_SERVERS = {
  hono: (app) => createAdaptorServer({ fetch: app.fetch }),
  express: createServer,
  fastify: (server) => server,
  koa: createServer,
}

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const STATIC_FILE = randomBytes(300_000)
/** Long enough not to turn up among random bytes, where Node's own parser would take it for the end of the part. */
const BOUNDARY = 'between-the-parts'
const UPLOAD = randomBytes(2 ** 21)
const MULTIPART = Buffer.concat([
  Buffer.from(`--${BOUNDARY}\r\nContent-Disposition: form-data; name="title"\r\n\r\nGrüße\r\n--${BOUNDARY}\r\n`),
  Buffer.from('Content-Disposition: form-data; name="file"; filename="a.png"\r\nContent-Type: image/png\r\n\r\n'),
  UPLOAD,
  Buffer.from(`\r\n--${BOUNDARY}--\r\n`),
])
const post = (type, body, headers) => ({ method: 'POST', headers: { 'content-type': type, ...headers }, body })
const postJson = (body, headers) => post('application/json', body, headers)
const having = (headers) => ({ headers })
const containing = (text) => expect.stringContaining(text)
const LONG_JSON = JSON.stringify({ text: 'é'.repeat(200_000) })

// Name, path, request, and what every framework answers, so that two equal failures cannot pass.
const SCENARIOS = [
  ['JSON', '/json', {}, { status: 200, text: '{"hello":"wörld"}' }],
  ['HEAD', '/json', { method: 'HEAD' }, { status: 200, text: '' }],
  ['parameters', '/users/a%20b?q=1', {}, { text: '{"id":"a b","query":{"q":"1"}}' }],
  ['the client', '/client', {}, { text: '{"address":"127.0.0.1","protocol":"http"}' }],
  ['a JSON body', '/echo', postJson('{"a":[1]}'), { status: 201, text: '{"a":[1]}' }],
  ['a chunked JSON body', '/echo', postJson(LONG_JSON, { 'transfer-encoding': 'chunked' }), { text: LONG_JSON }],
  ['a body after 100 Continue', '/echo', postJson(LONG_JSON, { expect: '100-continue' }), { text: LONG_JSON }],
  ['a compressed body', '/echo', postJson(gzipSync('[1]'), { 'content-encoding': 'gzip' }), { complete: true }],
  ['malformed JSON', '/echo', postJson('{"a":'), { status: 400 }],
  ['a form', '/form', post('application/x-www-form-urlencoded', 'a=1&b=%C3%A9'), { text: '{"a":"1","b":"é"}' }],
  [
    'multipart',
    '/upload',
    post(`multipart/form-data; boundary=${BOUNDARY}`, MULTIPART),
    { text: containing(sha256(UPLOAD)) },
  ],
  [
    'cookies',
    '/cookies',
    having({ cookie: 'session=abc' }),
    { text: '{"session":"abc"}', headers: { 'set-cookie': [containing('a=1'), containing('b=2')] } },
  ],
  ['a redirect', '/redirect', {}, { status: 302, headers: { location: '/json' } }],
  ['no content', '/empty', { method: 'DELETE' }, { status: 204 }],
  ['uncompressed text', '/text', {}, { text: containing('a dull server') }],
  ['gzip', '/text', having({ 'accept-encoding': 'gzip' }), { headers: { 'content-encoding': 'gzip' } }],
  ['brotli, where offered', '/text', having({ 'accept-encoding': 'br' }), { status: 200 }],
  ['a static file', '/static/file.bin', {}, { status: 200, body: sha256(STATIC_FILE) }],
  ['HEAD of a static file', '/static/file.bin', { method: 'HEAD' }, { headers: { 'content-length': '300000' } }],
  ['a range, where offered', '/static/file.bin', having({ range: 'bytes=1000-99999' }), { complete: true }],
  ['a range past the end', '/static/file.bin', having({ range: 'bytes=400000-' }), { complete: true }],
  ['a conditional request', '/static/file.bin', having({ 'if-none-match': '*' }), { complete: true }],
  ['a missing static file', '/static/missing.bin', {}, { status: 404 }],
  ['server-sent events', '/events', {}, { text: containing('data: tick 3\n\n') }],
  ['a long stream', '/download', {}, { status: 200, complete: true }],
  ['a stream that fails', '/broken', {}, { status: 200, complete: false, text: 'first piece' }],
  ['a handler that throws', '/error', {}, { status: 500 }],
  ['an unknown route', '/nowhere', {}, { status: 404 }],
]

const DECODERS = { gzip: gunzipSync, br: brotliDecompressSync }

/** Leaves out what belongs to the connection, and evens out two spellings of @hono/node-server. */
async function answerOf(server, path, request) {
  const { headers: all, bytes, text: _, ...rest } = await call(server.url, path, request)
  const { date: _date, connection: _connection, 'keep-alive': _hint, ...headers } = all
  if (headers['content-type']) headers['content-type'] = headers['content-type'].replace('; ', ';')
  if (bytes.length === 0 && headers['transfer-encoding']) {
    delete headers['transfer-encoding']
    headers['content-length'] = '0'
  }
  const body = DECODERS[headers['content-encoding']]?.(bytes) ?? bytes
  return { ...rest, headers, body: sha256(body), text: body.length < 2 ** 19 ? body.toString() : '' }
}

const staticRoot = mkdtempSync(join(tmpdir(), 'heddle-static-'))
beforeAll(() => {
  writeFileSync(join(staticRoot, 'file.bin'), STATIC_FILE)
  vi.stubEnv('FRAMEWORKS_STATIC_ROOT', staticRoot)
  // The usual servers print the errors that some scenarios cause.
  vi.spyOn(console, 'error').mockImplementation(() => {})
})
afterAll(() => rmSync(staticRoot, { recursive: true }))

describe.each(Object.keys(USUAL_SERVERS))('%s', (framework) => {
  const file = join(import.meta.dirname, `apps/${framework}.js`)
  const servers = {}
  beforeAll(async () => {
    servers.usual = await listen(USUAL_SERVERS[framework]((await import(file)).default))
    for (const mode of MODES) servers[mode] = await launch(file, { mode, workers: 1 })
  }, 60_000)
  afterAll(() => Promise.all(Object.values(servers).map((server) => server.destroy())))

  test.each(SCENARIOS)('%s', async (_name, path, request, expected) => {
    const usual = await answerOf(servers.usual, path, request)
    expect(usual).toMatchObject(expected)
    for (const mode of MODES) expect(await answerOf(servers[mode], path, request), mode).toEqual(usual)
  })

  // koa-static has no ranges.
  test.skipIf(framework === 'koa')('a range has the right bytes', async () => {
    const answer = await answerOf(servers.async, '/static/file.bin', having({ range: 'bytes=1000-99999' }))
    expect(answer).toMatchObject({ status: 206, body: sha256(STATIC_FILE.subarray(1000, 100_000)) })
  })
})
