// Each expectation here also runs against Node's own server, which is what makes it the right one.
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { request } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { launch, MODES, start } from '../support/server.js'
import app from './apps/server.js'
import { call, listen, reportOf } from './support.js'

const APP = join(import.meta.dirname, 'apps/server.js')
const MiB = 2 ** 20
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex')
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`
const post = (path, fields) => `POST ${path} HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n`

const servers = {}
beforeAll(async () => {
  servers.node = await listen(app)
  // One worker, so that a call that is never released would stall the next test.
  for (const mode of MODES) servers[mode] = await launch(APP, { mode, workers: 1 })
})
afterAll(() => Promise.all(Object.values(servers).map((server) => server.destroy())))

describe.each(MODES)('in %s mode the answer is the same as from Node', (mode) => {
  const comparable = ({ headers, bytes, text: _, ...rest }) => {
    const { date, connection, 'keep-alive': _hint, ...fields } = headers
    return { ...rest, fields, dated: Boolean(date), closes: connection === 'close', body: sha256(bytes) }
  }
  const routes = 'whole empty status?204 status?304 status?404 reason flat pairs merged latin chunked last large'
  const more = 'encodings pieces misuse hints twice after raw timeout cut'
  const cases = `${routes} ${more}`.split(' ').map((route) => ['GET', route])
  cases.push(...['whole', 'empty', 'flat', 'reason'].map((route) => ['HEAD', route]))

  test.each(cases)('%s /%s', async (method, route) => {
    const expected = comparable(await call(servers.node.url, route, { method }))
    const actual = comparable(await call(servers[mode].url, route, { method }))
    // A response written to the socket is dated by the exchange.
    expect(actual).toEqual(route === 'raw' ? { ...expected, dated: true } : expected)
  })

  test('the request, with repeated fields', async () => {
    const fields = 'Cookie: a=1\r\ncookie: b=2\r\nAge: 1\r\nAge: 2\r\nX-A: é\r\nX-A:  two '
    const message = `PATCH /request?a=%20 HTTP/1.0\r\nHost: a\r\n${fields}\r\n\r\n`
    const seenBy = async (server) => (await (await rawClient(server)).send(message).closed()).split('\r\n\r\n')[1]
    const seen = JSON.parse(await seenBy(servers[mode]))
    expect(seen).toEqual(JSON.parse(await seenBy(servers.node)))
    expect(seen).toMatchObject({ real: true, same: true, httpVersion: '1.0', headers: { cookie: 'a=1; b=2' } })
  })
})

describe.each(['node', ...MODES])('served by %s', (name) => {
  let server: Awaited<ReturnType<typeof launch>>
  beforeAll(() => {
    server = servers[name]
  })

  test('the socket has both addresses', async () => {
    const client = await rawClient(server)
    const [seen] = /{.*}/.exec(await client.send(get('/socket')).until('}'))
    expect(JSON.parse(seen)).toEqual({
      remoteAddress: '127.0.0.1',
      remotePort: client.socket.localPort,
      remoteFamily: 'IPv4',
      localAddress: '127.0.0.1',
      localPort: server.port,
    })
  })

  test.each([0, 10, 100_000, 8 * MiB])('a body of %i bytes is read and echoed', async (size) => {
    const body = randomBytes(size)
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      expect((await call(server.url, '/hash', { method: 'POST', headers, body })).text).toBe(sha256(body))
      expect(sha256((await call(server.url, '/echo', { method: 'POST', headers, body })).bytes)).toBe(sha256(body))
    }
  })

  test('trailers pass both ways', async () => {
    const client = await rawClient(server)
    client.send(`${post('/trailers', 'Transfer-Encoding: chunked')}2\r\nhi\r\n0\r\nX-Check: 7\r\n\r\n`)
    const answer = await client.until('X-List: 2\r\n\r\n')
    expect(answer).toContain('{"body":"hi","trailers":{"x-check":"7"},"complete":true}')
    expect(answer).toContain('\r\n0\r\nX-Sum: a: b\r\nX-List: 1\r\n')
  })

  test('flushHeaders sends the head before there is a body', async () => {
    const client = await rawClient(server)
    await client.send(post('/flush', 'Content-Length: 4')).until('\r\n\r\n')
    expect(await client.send('late').until('0\r\n\r\n')).toContain('4\r\nlate\r\n')
  })

  test('checkContinue accepts with one 100, or refuses with none', async () => {
    const fields = 'Content-Length: 2\r\nExpect: 100-continue'
    const accepted = await rawClient(server)
    await accepted.send(post('/hash', fields)).until('100 Continue')
    expect((await accepted.send('hi').until(sha256('hi'))).match(/HTTP\/1.1 \d+/g)).toHaveLength(2)
    const refused = await rawClient(server)
    expect(await refused.send(post('/refused', fields)).until('\r\n\r\n')).toMatch(/^HTTP\/1.1 403/)
  })

  test('the body can be read after the response has ended', async () => {
    const body = reportOf('/early')
    const client = await rawClient(server)
    await client.send(`${post('/early', 'Content-Length: 10')}first`).until('accepted')
    client.send('-rest')
    expect(await body).toBe('first-rest')
  })

  test.each(['/whole', '/drains', '/encodings'])(
    '%s leaves a body unread, and the connection goes on',
    async (path) => {
      const client = await rawClient(server)
      await client.send(`${post(path, 'Content-Length: 10')}first`).until('200 OK')
      expect(await client.send(`-rest${get('/reason')}`).until('Quite Fine')).toMatch(/^HTTP\/1.1 200/)
    },
  )

  test('an app that stops reading midway can still answer', async () => {
    const client = await rawClient(server)
    expect(await client.send(`${post('/partly', 'Content-Length: 10')}first`).until('enough')).toContain(' 413 ')
  })

  test('an app that does not read holds the upload back', async () => {
    const waiting = reportOf('/slow')
    const upload = request(`${server.url}/slow`, { method: 'POST', agent: false }).end(Buffer.alloc(32 * MiB))
    await waiting
    expect(upload.writableFinished).toBe(false)
    const go = new BroadcastChannel('node-adapter')
    go.postMessage({})
    go.close()
    const { buffered, length } = JSON.parse(await text((await once(upload, 'response'))[0]))
    expect(buffered).toBeLessThan(MiB)
    expect(length).toBe(32 * MiB)
  })

  test('a client that does not read holds the app back', async () => {
    const stalledAt = reportOf('/flood')
    const [response] = await once(request(`${server.url}/flood`, { agent: false }).end(), 'response')
    expect(await stalledAt).toBeLessThan(32 * MiB)
    let length = 0
    for await (const piece of response) length += piece.length
    expect(length).toBe(64 * MiB)
  })

  test('a normal call finishes and closes, and is not aborted', async () => {
    const reportFrom = async ({ url }) => (await Promise.all([reportOf('/normal'), call(url, '/normal')]))[0]
    // True, except where Node itself fires `request.signal` after a normal request, as 24.16 does.
    const { signalAgrees } = await reportFrom(servers.node)
    expect(await reportFrom(server)).toEqual({ seen: ['end', 'finish'], complete: true, destroyed: true, signalAgrees })
  })

  test('callbacks run in order, and in their async context', async () => {
    const reports = Promise.all([reportOf('/callbacks'), reportOf('/context')])
    await call(server.url, '/callbacks')
    await call(server.url, '/context')
    expect(await reports).toEqual([{ order: ['write', 'end'], finished: true, socket: null }, 'kept'])
  })

  test('a write that is overtaken by destroy fails', async () => {
    const failed = reportOf('/regret')
    expect(await (await rawClient(server)).send(get('/regret')).closed()).toBe('')
    expect(await failed).toBe(true)
  })

  describe.each(['destroy', 'resetAndDestroy'])('a client that leaves by %s', (leave) => {
    const abandon = async (path, message, sign) => {
      const report = reportOf(path)
      const client = await rawClient(server)
      await client.send(message).until(sign)
      client.socket[leave]()
      return report
    }
    const aborted = { seen: ['ECONNRESET', 'aborted'], destroyed: true, signalAgrees: true }

    test('aborts the request and closes the response', async () => {
      expect(await abandon('/abandoned', get('/abandoned'), '\r\n\r\n')).toEqual({ ...aborted, complete: true })
    })

    test('in mid-upload never looks complete', async () => {
      const message = `${post('/abandoned?read', 'Content-Length: 10')}half`
      expect(await abandon('/abandoned?read', message, '\r\n\r\n')).toEqual({ ...aborted, complete: false })
    })

    test('stops a pipeline', async () => {
      expect(await abandon('/endless', get('/endless'), 'xxx')).toBe('ERR_STREAM_PREMATURE_CLOSE')
    })

    test('does no harm to an app that goes on writing', async () => {
      expect(await abandon('/careless', get('/careless'), 'first')).toBe('survived')
    })
  })

  test.each(['/destroy', '/hangup', '/idle'])('%s closes the connection without an answer', async (path) => {
    expect(await (await rawClient(server)).send(get(path)).closed()).toBe('')
  })
})

describe.each(MODES)('unlike Node, in %s mode', (mode) => {
  test('none of the above was logged as a fault', () => {
    expect(servers[mode].lines.filter((line) => /"level":(?:"error"|50)|crash/.test(line))).toEqual([])
  })

  test('a listener that throws or rejects fails only its call', async () => {
    const server = servers[mode]
    const body = Buffer.alloc(MiB)
    expect((await call(server.url, '/throws')).status).toBe(500)
    expect((await call(server.url, '/rejects')).status).toBe(500)
    expect((await call(server.url, '/throwsOnData', { method: 'POST', body })).status).toBe(500)
    expect(await server.logged('thrown by the listener', 3)).toContain('call failed')
  })

  test('a body short of its Content-Length is cut', async () => {
    expect((await call(servers[mode].url, '/short')).complete).toBe(false)
  })

  test('a client that half-closes gets its answer', async () => {
    const client = await rawClient(servers[mode])
    client.socket.end(get('/later'))
    expect(await client.closed()).toMatch(/200 OK.*later$/s)
  })

  test('a body past the limit gets 413', async () => {
    const server = await start(APP, { mode, workers: 1, maxBody: '1KiB' })
    const options = { method: 'POST', headers: { 'transfer-encoding': 'chunked' }, body: Buffer.alloc(4096) }
    expect((await call(server.url, '/hash', options)).status).toBe(413)
    expect((await call(server.url, '/whole')).status).toBe(200)
  })
})
