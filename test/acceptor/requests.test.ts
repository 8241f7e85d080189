import { setImmediate } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { BAD_HEADS } from '../protocol/bad-heads.js'
import { answer, answers, CHUNKED, head, lastAnswers, newId, post, sharedServer, VARIANTS } from './wire.js'

describe.each(VARIANTS)('%s', (_, variant) => {
  const server = sharedServer(variant)

  test('messages split at any byte are answered the same', async () => {
    const wire = `${post('/a', 'abc')}${head('PUT /b', CHUNKED)}2;x\r\nde\r\n0\r\nT: 1\r\n\r\n${head('GET /c')}`
    const splits = Array.from(wire, (_, at) => [wire.slice(0, at), wire.slice(at)])
    const client = await server.dial()
    const other = await server.dial()
    for (const pieces of [...splits, [...wire]]) {
      for (const piece of pieces) {
        client.send(piece)
        // A round trip on another connection, so that the acceptor has seen this piece alone.
        await answer(other.send(head('GET /text')))
        other.text = ''
      }
      const seen = (await answers(client, 3)).map(({ body }) => JSON.parse(body))
      expect(seen.map(({ method, url, body }) => `${method} ${url.slice(-2)} ${body}`)).toEqual([
        'POST /a abc',
        'PUT /b de',
        'GET /c ',
      ])
      client.text = ''
    }
  })

  test.each([
    ['lone LFs', 'GET /a HTTP/1.1\nHost: a\n\n', { method: 'GET' }],
    ['empty lines first', `\r\n\n\r\n${head('GET /a')}`, { method: 'GET' }],
    ['an absolute target', head('GET http://b:81/a?c'), { url: expect.stringMatching(/:\/\/b:81\/a\?c$/) }],
    ['OPTIONS *', head('OPTIONS *'), { method: 'OPTIONS' }],
    ['an extension method', `${head('PROPFIND /a', 'Content-Length: 1')}x`, { method: 'PROPFIND', body: 'x' }],
    ['chunk extensions and trailers', `${head('POST /a', CHUNKED)}1;a="b"\r\nx\r\n0\r\nT: 1\r\n\r\n`, { body: 'x' }],
    ['an upgrade that the app ignores', head('GET /a', 'Connection: upgrade', 'Upgrade: h2c'), { method: 'GET' }],
  ])('serves %s, and goes on', async (_, request, expected) => {
    const [first, second] = await answers(await server.dial(request + head('GET /text?id=next')), 2)
    expect(JSON.parse(first.body)).toMatchObject(expected)
    expect(second.body).toBe('next')
  })

  const badHeads = BAD_HEADS.filter((_, i) => i % 8 === 0 || !(variant.tls || variant.portableIo))

  test.each(badHeads)('refuses %s with one line, then closes', async (_, request, status, cause) => {
    const id = newId()
    const responses = await lastAnswers(
      await server.dial(request.replace('GET / ', `GET /?id=${id} `) + head(`GET /?id=${id}`)),
    )
    expect(responses).toMatchObject([
      { status, headers: { connection: 'close' }, body: expect.stringMatching(/^.+\n$/) },
    ])
    expect(responses[0].body).toMatch(cause)
    expect(server.has(id)).toBe(false)
  })

  test.each(['zz\r\n', '1\nx\n0\n\n', '1\r\nxy\r\n', '1\r\nx\r\n-1\r\n', '1\r\nx\r\n0\r\nA : b\r\n\r\n'])(
    'refuses the chunks %j, then closes',
    async (chunks) => {
      const client = await server.dial(head('POST /digest', CHUNKED) + chunks + head('GET /text'))
      expect(await lastAnswers(client)).toMatchObject([{ status: 400, headers: { connection: 'close' } }])
    },
  )

  describe('pipelining', () => {
    test('safe requests run side by side and are answered in order', async () => {
      const [slow, quick] = [newId(), newId()]
      const client = await server.dial(head(`GET /wait?id=${slow}`) + head(`GET /text?id=${quick}`))
      await server.logged(`${quick} started`)
      await server.release(slow)
      expect((await answers(client, 2)).map(({ body }) => body)).toEqual([slow, quick])
    })

    test('any other request runs alone', async () => {
      const [before, unsafe, after] = [newId(), newId(), newId()]
      const client = await server.dial(
        head(`GET /wait?id=${before}`) + head(`DELETE /wait?id=${unsafe}`) + head(`GET /text?id=${after}`),
      )
      for (const [running, next] of [
        [before, unsafe],
        [unsafe, after],
      ]) {
        await server.logged(`${running} waiting`)
        await answer(await server.dial(head('GET /text')))
        expect(server.has(next)).toBe(false)
        await server.release(running)
      }
      expect((await answers(client, 3)).map(({ body }) => body)).toEqual([before, unsafe, after])
    })

    test('the depth is bounded, and all are answered in the end', async () => {
      const ids = Array.from({ length: 500 }, newId)
      const client = await server.dial(ids.map((id, i) => head(`GET /${i === 0 ? 'wait' : 'text'}?id=${id}`)).join(''))
      await server.logged(`${ids[15]} started`)
      await answer(await server.dial(head('GET /text')))
      expect(server.has(ids[16])).toBe(false)
      await server.release(ids[0])
      expect((await answers(client, 500)).map(({ body }) => body)).toEqual(ids)
    })

    test('a large response waits for its turn, and a bad head for both', async () => {
      const id = newId()
      const client = await server.dial(`${head(`GET /wait?id=${id}`)}${head('GET /large?size=2000000')}BAD\r\n`)
      await server.release(id)
      const responses = await lastAnswers(client)
      expect(responses.map(({ status }) => status)).toEqual([200, 200, 400])
      expect(responses[1].body.length).toBe(2_000_000)
    })

    test('nothing runs after Connection: close', async () => {
      const id = newId()
      const client = await server.dial(head('GET /text', 'Connection: close') + head(`GET /text?id=${id}`))
      expect(await lastAnswers(client)).toMatchObject([{ status: 200, headers: { connection: 'close' } }])
      expect(server.has(id)).toBe(false)
    })
  })

  describe('Expect: 100-continue', () => {
    const expecting = (target: string) => head(`POST ${target}`, 'Content-Length: 2', 'Expect: 100-continue')

    test('100 comes when the app first reads', async () => {
      const id = newId()
      const client = await server.dial(expecting(`/wait?id=${id}`))
      await server.logged(`${id} waiting`)
      await setImmediate()
      expect(client.text).toBe('')
      await server.release(id)
      expect((await answer(client)).status).toBe(100)
      client.send(`hi${head('GET /text?id=next')}`)
      expect((await answers(client, 3)).map(({ body }) => body)).toEqual(['', 'hi', 'next'])
    })

    test('100 comes before a response that streams the request back', async () => {
      const client = await server.dial(expecting('/echo'))
      expect((await answer(client)).status).toBe(100)
      expect((await answers(client.send('hi'), 2))[1]).toMatchObject({ status: 200, body: 'hi' })
    })

    test('none comes if the app answers without reading', async () => {
      const client = await server.dial(expecting('/status?status=403'))
      expect(await lastAnswers(client)).toMatchObject([{ status: 403, headers: { connection: 'close' } }])
    })
  })

  describe('a body that the app leaves unread', () => {
    const framed = (size: number) => {
      const body = head('GET /text?id=smuggled').padEnd(size, 'x')
      const target = '/large?size=300000'
      return [post(target, body), `${head(`POST ${target}`, CHUNKED)}${size.toString(16)}\r\n${body}\r\n0\r\n\r\n`]
    }

    test('is drained, and the connection reused', async () => {
      for (const request of [...framed(100), ...framed(500_000)]) {
        const responses = await answers(await server.dial(request + head('GET /text?id=next')), 2)
        expect(responses.map(({ body }) => body.slice(0, 8))).toEqual(['xxxxxxxx', 'next'])
      }
    })

    test('closes the connection if it is large, after the whole answer', async () => {
      for (const request of framed(8_000_000)) {
        const client = await server.dial(request + head('GET /text?id=next'))
        expect((await lastAnswers(client)).map(({ body }) => body.length)).toEqual([300_000])
        expect(client.ending).toBe('end')
      }
    })
  })

  test.each([
    ['Content-Length: 10', 'abc', '3 of 10'],
    [CHUNKED, '3\r\nabc\r\n', '3 of'],
  ])('a body that ends early fails the read: %s', async (framing, part, counts) => {
    const id = newId()
    const client = await server.dial(head(`POST /digest?id=${id}`, framing) + part)
    client.socket.end()
    expect(await server.logged(`${id} failed HEDDLE_BODY_TRUNCATED`)).toContain(counts)
    expect(await lastAnswers(client)).toMatchObject([{ status: 400 }])
  })

  test('the handler sees the first byte before the client sends the last', async () => {
    const client = await server.dial(`${head('POST /echo', 'Content-Length: 9')}first`)
    await client.until('first')
    expect((await answer(client.send('last'))).body).toBe('firstlast')
  })
})

describe.each(['servlet', 'listener'])('with a %s', (app) => {
  const server = sharedServer({ mode: 'blocking' }, { workers: 1 }, app)

  test('the first read sends 100 Continue', async () => {
    const client = await server.dial(head('POST /', 'Content-Length: 2', 'Expect: 100-continue'))
    expect((await answer(client)).status).toBe(100)
    expect((await answers(client.send('hi'), 2))[1].status).toBe(200)
  })

  test('a body that ends early never looks complete, and frees the worker', async () => {
    const client = await server.dial(`${head('POST /', 'Content-Length: 10')}abc`)
    client.socket.end()
    expect((await lastAnswers(client)).map(({ status }) => status)).not.toContain(200)
    expect((await answer(await server.dial(head('GET /')))).status).toBe(200)
  })
})
