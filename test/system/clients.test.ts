// Real clients against a server on loopback. Each checks the answers, not only the absence of errors.

import { execFile } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import autocannon from 'autocannon'
import { describe, expect, test } from 'vitest'
import { sharedServer } from '../acceptor/wire.js'
import { MODES, scratch } from '../support/server.js'

const UPLOAD = randomBytes(3_000_000)
const DIGEST = createHash('sha256').update(UPLOAD).digest('hex')

const run = (command: string, ...args: string[]) => promisify(execFile)(command, args, { timeout: 100_000 })
const file = (content: string | Buffer) => join(scratch({ file: content }), 'file')

const PYTHON = `
import http.client, sys
connection = http.client.HTTPConnection('127.0.0.1', int(sys.argv[1]))
upload = open(sys.argv[2], 'rb').read()
sockets = set()
for method, path, body in [
    ('GET', '/text?id=hello', None), ('HEAD', '/text?id=hello', None), ('GET', '/pieces', None),
    ('POST', '/digest', upload), ('POST', '/digest', iter([upload[:7], upload[7:]])), ('POST', '/text?id=unread', upload),
]:
    connection.request(method, path, body)
    sockets.add(connection.sock)
    response = connection.getresponse()
    print(response.status, response.read().decode())
print(len(sockets), 'connection')
`

const WRK_CHECK = `
local threads = {}
wrong = 0
function setup(thread) table.insert(threads, thread) end
function response(status, headers, body) if status ~= 200 or body ~= "onetwo" then wrong = wrong + 1 end end
function done() print("wrong answers: " .. threads[1]:get("wrong")) end
`

describe.each(MODES)('%s mode', (mode) => {
  const server = sharedServer({ mode })
  const curl = (...args: string[]) => run('curl', '--silent', '--show-error', '--fail', '--noproxy', '*', ...args)

  test('curl: reuses its connection, and speaks HTTP/1.0 and HEAD', async () => {
    const { stdout } = await curl('-w', ' %{num_connects}\n', `${server.url}/large?size=2`, `${server.url}/pieces`)
    expect(stdout).toBe('xx 1\nonetwo 0\n')
    expect((await curl('--http1.0', `${server.url}/pieces`)).stdout).toBe('onetwo')
    expect((await curl('--http2', `${server.url}/pieces`)).stdout).toBe('onetwo')
    expect((await curl('--head', `${server.url}/large?size=7`)).stdout).toMatch(/^content-length: 7\r$/im)
  })

  test.each(['Expect: 100-continue', 'Transfer-Encoding: chunked'])('curl: uploads with %s', async (field) => {
    const upload = ['--verbose', '--expect100-timeout', '60', '-H', field, '--data-binary', `@${file(UPLOAD)}`]
    const { stdout, stderr } = await curl(...upload, `${server.url}/digest`)
    expect(stdout).toBe(DIGEST)
    expect(stderr).toContain('< HTTP/1.1 100 Continue')
    const echoed = file('')
    await curl(...upload, '--output', echoed, `${server.url}/echo`)
    expect(readFileSync(echoed).equals(UPLOAD)).toBe(true)
  })

  test('curl: can tell a response that was cut', async () => {
    await expect(curl(`${server.url}/pieces?length=9`)).rejects.toMatchObject({ code: 18 })
  })

  test.each([[[]], [['-k']]])('ab %j', async (flags) => {
    const post = ['-p', file('x'.repeat(100)), '-T', 'text/plain', `${server.url}/whole`]
    for (const request of [[`${server.url}/large?size=100`], post]) {
      const { stdout } = await run('ab', ...flags, '-n', '2000', '-c', '32', ...request)
      expect(stdout).toMatch(/Document Length: +100 bytes.*Complete requests: +2000\nFailed requests: +0\n/s)
      expect(stdout).not.toContain('Non-2xx')
      expect(/Keep-Alive requests: +2000\n/.test(stdout)).toBe(flags.length > 0)
    }
  })

  test('wrk', async () => {
    const { stdout } = await run(
      'wrk',
      '-t1',
      '-c32',
      '-d2s',
      '--timeout',
      '30s',
      '-s',
      file(WRK_CHECK),
      `${server.url}/pieces`,
    )
    expect(stdout).toMatch(/ [1-9]\d* requests in .*wrong answers: 0\n/s)
    expect(stdout).not.toMatch(/Socket errors|Non-2xx/)
  })

  test.each([1, 10])('autocannon with a pipeline of %i', async (pipelining) => {
    const url = `${server.url}/large?size=3`
    const result = await autocannon({ url, connections: 16, amount: 3200, pipelining, timeout: 60, expectBody: 'xxx' })
    expect(result).toMatchObject({ errors: 0, non2xx: 0, mismatches: 0 })
    // It closes each connection when the last request is sent, without waiting for those still in the pipeline.
    expect(result['2xx']).toBeGreaterThanOrEqual(3200 - 16 * (pipelining - 1))
  })

  test('fetch', async () => {
    const text = async (path: string, init?: object) => (await fetch(server.url + path, init)).text()
    expect(await text('/pieces')).toBe('onetwo')
    expect(await text('/digest', { method: 'POST', body: UPLOAD })).toBe(DIGEST)
    expect(await text('/digest', { method: 'POST', body: new Blob([UPLOAD]).stream(), duplex: 'half' })).toBe(DIGEST)
    expect((await fetch(`${server.url}/cookies`)).headers.getSetCookie()).toHaveLength(2)
    await expect(text('/pieces?length=9')).rejects.toThrow(TypeError)
  })

  test("Python's http.client", async () => {
    const { stdout } = await run('python3', '-c', PYTHON, `${server.port}`, file(UPLOAD))
    const lines = ['200 hello', '200 ', '200 onetwo', `200 ${DIGEST}`, `200 ${DIGEST}`, '200 unread', '1 connection']
    expect(stdout.trimEnd().split('\n')).toEqual(lines)
  })
})
