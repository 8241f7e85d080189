import { describe, expect, test } from 'vitest'
import { answer, answers, CHUNKED, head, lastAnswers, newId, sharedServer, VARIANTS } from './wire.js'

const LAST = head('GET /text?id=last', 'Connection: close')

describe.each(VARIANTS)('%s', (_, variant) => {
  const server = sharedServer(variant)

  describe('HTTP/1.0', () => {
    const old = (target: string, fields = '') => `GET ${target} HTTP/1.0\r\n${fields}\r\n`
    const KEEP = 'Connection: keep-alive\r\n'

    test('closes unless asked', async () => {
      expect(await lastAnswers(await server.dial(old('/text?id=a') + old('/text?id=b')))).toMatchObject([{ body: 'a' }])
    })

    test('confirms keep-alive when the length is known', async () => {
      const client = await server.dial(old('/text?id=a', KEEP) + old('/pieces?length=6', KEEP) + old('/text?id=b'))
      const seen = (await lastAnswers(client)).map(({ headers, body }) => `${headers.connection} ${body}`)
      expect(seen).toEqual(['keep-alive a', 'keep-alive onetwo', 'close b'])
    })

    test('is never chunked: a stream ends with the connection', async () => {
      const text = await (await server.dial(old('/pieces', KEEP))).closed()
      expect(text).toMatch(/connection: close\r\n.*\r\n\r\nonetwo$/is)
      expect(text).not.toMatch(/transfer-encoding|content-length/i)
    })

    test.skipIf(variant.tls)('a stream that fails ends in a reset', async () => {
      const id = newId()
      const client = await server.dial(old(`/gated?fail&id=${id}`))
      await server.release(id)
      await client.until('one')
      await server.release(id, 2)
      await client.closed()
      expect(client.ending).toBe('ECONNRESET')
    })
  })

  test.each([
    ['HEAD /large?size=5', /^HTTP\/1.1 200 .*content-length: 5\b/is],
    ['HEAD /endless', /^HTTP\/1.1 200 /],
    ['HEAD /throw', /^HTTP\/1.1 500 /],
    ['GET /status?status=204', /^HTTP\/1.1 204 (?!.*(content-length|transfer-encoding))/is],
    ['GET /status?status=304', /^HTTP\/1.1 304 (?!.*content-length)/is],
  ])('%s has no body', async (line, expected) => {
    const [first, next, body] = (await (await server.dial(head(line) + LAST)).closed()).split('\r\n\r\n')
    expect(first).toMatch(expected)
    expect([next.slice(0, 12), body]).toEqual(['HTTP/1.1 200', 'last'])
  })

  test('the stream of a response to HEAD is cancelled', async () => {
    const id = newId()
    await server.dial(head(`HEAD /endless?id=${id}`))
    await server.logged(`${id} cancelled`)
    expect(server.has(`${id} aborted`)).toBe(false)
  })

  test('each Set-Cookie has a line of its own, and there is one Date', async () => {
    const text = await (await server.dial(head('GET /cookies'))).until('\r\n\r\n')
    expect(text.match(/(?<=^set-cookie: ).*/gim)).toEqual(['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'b=2'])
    expect(text.match(/^date: \w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT/gim)).toHaveLength(1)
  })

  test('the head and each piece of a stream go out at once', async () => {
    const id = newId()
    const client = await server.dial(head(`GET /gated?id=${id}`))
    expect(await client.until('\r\n\r\n')).toMatch(/transfer-encoding: chunked/i)
    await server.release(id)
    await client.until('3\r\none\r\n')
    await server.release(id, 2)
    expect((await answer(client)).body).toBe('onetwo')
  })

  test('a stream that fails cuts the connection', async () => {
    const id = newId()
    const client = await server.dial(head(`GET /gated?fail&id=${id}`) + LAST)
    await server.release(id)
    await server.release(id, 2)
    expect(await client.closed()).toMatch(/\r\n3\r\none\r\n$/)
    await server.logged('the source broke')
  })

  test.each([0, 2, 3, 5, 7])('6 bytes under Content-Length: %i never look complete', async (length) => {
    expect(await lastAnswers(await server.dial(head(`GET /pieces?length=${length}`) + LAST))).toEqual([])
    await server.logged(`Content-Length is ${length}`)
  })

  test('a throw gives 500 without the stack; the log has the stack and the request id', async () => {
    const [failed, next] = await lastAnswers(await server.dial(head('GET /throw') + LAST))
    expect([failed.status, failed.body, next.body]).toEqual([500, 'Internal Server Error\n', 'last'])
    expect(await server.logged(failed.headers['x-request-id'])).toMatch(/a secret detail.*app\.js:\d+/)
  })
})

describe.each(VARIANTS.slice(0, 2))('%s, with a Node listener', (_, variant) => {
  const server = sharedServer(variant, {}, 'listener')

  test.each(['header', 'reason'])('CR, LF or NUL in a %s gives 500 and a log line', async (place) => {
    for (const control of ['%0D', '%0A', '%0D%0A', '%00']) {
      const client = await server.dial(head(`GET /${place}?text=a${control}injected:+1`))
      const { status, headers } = await answer(client)
      expect(status).toBe(500)
      expect(client.text).not.toContain('injected')
      await server.logged(headers['x-request-id'])
    }
  })

  test('trailers reach the app', async () => {
    const client = await server.dial(`${head('POST /', CHUNKED)}1\r\nx\r\n0\r\nSum: 1\r\n\r\n`)
    expect((await answer(client)).body).toBe('["Sum","1"]')
  })

  test('an interim response has no body, and does not go to HTTP/1.0', async () => {
    expect(await answers(await server.dial(head('GET /hints')), 2)).toMatchObject([
      { status: 103, body: '' },
      { status: 200 },
    ])
    expect(await (await server.dial('GET /hints HTTP/1.0\r\n\r\n')).closed()).toMatch(/^HTTP\/1.1 200/)
  })
})
