// Every case runs against the light classes and against Node's own, so the light ones cannot drift from the standard.
import { PassThrough, Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { LightHeaders } from '../../src/message/headers.js'
import { LightRequest } from '../../src/message/request.js'
import { LightResponse } from '../../src/message/response.js'

const light = { Headers: LightHeaders, Request: LightRequest, Response: LightResponse }
const native = { Headers, Request, Response }
const URL_A = 'http://a.test/path?q=1'
const bytes = (text) => new TextEncoder().encode(text)
const streamOf = (...pieces) => ReadableStream.from(pieces.map(bytes))

describe.each([
  ['light', light],
  ['native', native],
])('%s', (_, { Headers, Request, Response }) => {
  describe('Headers', () => {
    test('joins, sorts and keeps cookies apart', () => {
      const headers = new Headers([
        ['X-B', ' 1 '],
        ['Set-Cookie', 'a=1'],
        ['x-b', '2'],
        ['set-cookie', 'b=2'],
        ['Cookie', 'c=3'],
        ['cookie', 'd=4'],
      ])
      expect([...headers]).toEqual([
        ['cookie', 'c=3; d=4'],
        ['set-cookie', 'a=1'],
        ['set-cookie', 'b=2'],
        ['x-b', '1, 2'],
      ])
      expect(headers.getSetCookie()).toEqual(['a=1', 'b=2'])
      expect([...headers.keys()]).toEqual(['cookie', 'set-cookie', 'set-cookie', 'x-b'])
      expect([...headers.values()]).toEqual(['c=3; d=4', 'a=1', 'b=2', '1, 2'])
    })

    test('a copy and its original change apart', () => {
      const first = new Headers({ a: '1' })
      first.set('b', '2')
      const second = new Headers(first)
      first.set('a', 'first')
      second.delete('b')
      expect(Object.fromEntries(first)).toEqual({ a: 'first', b: '2' })
      expect(Object.fromEntries(second)).toEqual({ a: '1' })
    })

    test('iteration sees changes', () => {
      const headers = new Headers({ a: '1', b: '2', c: '3' })
      const seen = []
      headers.forEach((_value, name) => {
        seen.push(name)
        headers.delete('b')
      })
      expect(seen).toEqual(['a', 'c'])
    })

    test.each([
      [null],
      ['text'],
      [[['a']]],
      [['ab']],
      [[['a', 'b', 'c']]],
      [{ 'a b': '1' }],
      [{ '': '1' }],
      [{ a: 'x\r\ny: z' }],
      [{ 'content-type': 'x\ny' }],
      [{ a: 'x\0' }],
      [{ a: '€' }],
    ])('refuses %j', (init) => {
      expect(() => new Headers(init)).toThrow(TypeError)
    })

    test('turns values into strings', () => {
      expect([...new Headers({ a: 1, b: ['x', 'y'], c: undefined, d: '' }).values()]).toEqual([
        '1',
        'x,y',
        'undefined',
        '',
      ])
    })
  })

  describe('Response', () => {
    test('has the defaults', () => {
      expect(new Response()).toMatchObject({
        status: 200,
        statusText: '',
        ok: true,
        body: null,
        bodyUsed: false,
        type: 'default',
        url: '',
        redirected: false,
      })
    })

    test.each([
      ['a string', () => 'é', 'é', 'text/plain;charset=UTF-8'],
      ['an empty string', () => '', '', 'text/plain;charset=UTF-8'],
      ['a lone surrogate', () => '\ud800', '\ufffd', 'text/plain;charset=UTF-8'],
      ['a number', () => 0, '0', 'text/plain;charset=UTF-8'],
      ['a byte order mark', () => bytes('\ufeffa'), 'a', null],
      ['part of a buffer', () => new DataView(bytes('abcd').buffer, 1, 2), 'bc', null],
      ['an ArrayBuffer', () => bytes('ab').buffer, 'ab', null],
      ['a Blob', () => new Blob(['a', 'b'], { type: 'text/csv' }), 'ab', 'text/csv'],
      ['a query', () => new URLSearchParams({ a: 'b c' }), 'a=b+c', 'application/x-www-form-urlencoded;charset=UTF-8'],
      ['a stream', () => streamOf('a', 'b'), 'ab', null],
      ['the stream of another response', () => new Response('ab').body, 'ab', null],
      [
        'a generator',
        async function* () {
          yield bytes('a')
          yield bytes('b')
        },
        'ab',
        null,
      ],
    ])('takes %s', async (_name, body, text, type) => {
      expect(new Response(body()).headers.get('content-type')).toBe(type)
      expect(await new Response(body()).text()).toBe(text)
      expect(await new native.Response(new Response(body()).body).text()).toBe(text)
    })

    test('copies the bytes that it is given and that it gives', async () => {
      const given = bytes('abc')
      const response = new Response(given)
      given.fill(0)
      const copy = response.clone()
      ;(await copy.bytes()).fill(0)
      expect(await response.arrayBuffer()).toEqual(bytes('abc').buffer)
    })

    test('carries a form with a file', async () => {
      const form = new FormData()
      form.append('name', 'é')
      form.append('file', new File(['data'], 'a.txt', { type: 'text/plain' }))
      const read = await new Response(form).formData()
      expect(read.get('name')).toBe('é')
      expect([read.get('file').name, await read.get('file').text()]).toEqual(['a.txt', 'data'])
      await expect(new Response('no form').formData()).rejects.toThrow(TypeError)
    })

    test('encodes a form as HTML says', async () => {
      const form = new FormData()
      form.append('a"\nb', 'c\nd')
      form.append('file', new Blob(['data']), 'e"\r.txt')
      const response = new Response(form)
      const boundary = response.headers.get('content-type').split('boundary=')[1]
      expect((await response.text()).replaceAll(boundary, 'B').trimEnd().split('\r\n')).toEqual([
        ...['--B', 'Content-Disposition: form-data; name="a%22%0D%0Ab"', '', 'c', 'd'],
        ...['--B', 'Content-Disposition: form-data; name="file"; filename="e%22%0D.txt"'],
        ...['Content-Type: application/octet-stream', '', 'data', '--B--'],
      ])
    })

    test('gives a blob of its content type', async () => {
      const blob = await Response.json([1]).blob()
      expect([blob.type, await blob.text()]).toEqual(['application/json', '[1]'])
    })

    test('is read once', async () => {
      const response = new Response('a')
      await response.text()
      expect([response.bodyUsed, response.body.locked]).toEqual([true, true])
      await expect(response.text()).rejects.toThrow(TypeError)
      expect(() => response.clone()).toThrow(TypeError)
      expect(() => new Response(response.body)).toThrow(TypeError)
    })

    test('is used by reading or cancelling its stream, but not by looking at it', async () => {
      const [looked, read, cancelled, locked] = ['a', 'b', 'c', 'd'].map((text) => new Response(text))
      expect(looked.body).toBe(looked.body)
      const reader = read.body.getReader()
      await reader.read()
      reader.releaseLock()
      await cancelled.body.cancel()
      locked.body.getReader()
      expect([looked, read, cancelled, locked].map((it) => it.bodyUsed)).toEqual([false, true, true, false])
      expect(await looked.text()).toBe('a')
      for (const response of [read, cancelled, locked]) await expect(response.text()).rejects.toThrow(TypeError)
    })

    test('without a body can be read again and again', async () => {
      const response = new Response(null)
      expect([await response.text(), await response.text(), response.bodyUsed]).toEqual(['', '', false])
      await expect(response.json()).rejects.toThrow(SyntaxError)
    })

    test('is read into memory that the reader brings', async () => {
      const reader = new Response('abc').body.getReader({ mode: 'byob' })
      expect((await reader.read(new Uint8Array(2))).value).toEqual(bytes('ab'))
      expect((await reader.read(new Uint8Array(2))).value).toEqual(bytes('c'))
      expect((await reader.read(new Uint8Array(2))).done).toBe(true)
    })

    test('has a body that works wherever a stream does', async () => {
      const body = () => new Response('ab').body
      const textOf = (stream) => new native.Response(stream).text()
      expect([body() instanceof ReadableStream, body().constructor]).toEqual([true, ReadableStream])
      expect(await Promise.all(body().tee().map(textOf))).toEqual(['ab', 'ab'])
      expect(await textOf(body().pipeThrough(new TransformStream()))).toBe('ab')
      expect(`${await Readable.fromWeb(body()).toArray()}`).toBe('ab')
      const piped = new PassThrough()
      await pipeline(body(), piped)
      expect(`${piped.read()}`).toBe('ab')
    })

    test('is wrapped anew with its status, headers and body', async () => {
      const first = new Response('a', { status: 201, statusText: 'Made', headers: { x: '1' } })
      const second = new Response(first.body, first)
      second.headers.set('x', '2')
      expect([second.status, second.statusText, first.headers.get('x')]).toEqual([201, 'Made', '1'])
      expect([await second.text(), first.bodyUsed]).toEqual(['a', true])
    })

    test.each([
      ['whole', () => 'ab'],
      ['blob', () => new Blob(['ab'])],
      ['streamed', () => streamOf('a', 'b')],
    ])('clones a %s body', async (_name, body) => {
      const response = new Response(body(), { status: 404, headers: { x: '1' } })
      const copy = response.clone()
      copy.headers.delete('x')
      expect([copy.status, copy.ok, await copy.text(), response.bodyUsed]).toEqual([404, false, 'ab', false])
      expect([await response.text(), response.headers.get('x')]).toEqual(['ab', '1'])
    })

    test('passes on the error of its stream', async () => {
      const body = new ReadableStream({ pull: (controller) => controller.error(new Error('broken')) })
      await expect(new Response(body).text()).rejects.toThrow('broken')
    })

    test('json keeps a given type, and shares no headers with the next response', async () => {
      Response.json(1).headers.set('content-type', 'changed')
      expect([...Response.json(1).headers]).toEqual([['content-type', 'application/json']])
      const response = Response.json({ a: 1 }, { status: 400, headers: { 'Content-Type': 'application/problem+json' } })
      expect([response.status, ...response.headers.values()]).toEqual([400, 'application/problem+json'])
      expect(await response.json()).toEqual({ a: 1 })
    })

    test('redirect and error cannot be changed', () => {
      const redirect = Response.redirect('http://a.test/é', 308)
      expect([redirect.status, redirect.headers.get('location')]).toEqual([308, 'http://a.test/%C3%A9'])
      expect(Response.error()).toMatchObject({ status: 0, type: 'error', ok: false })
      for (const response of [redirect, redirect.clone(), Response.error()]) {
        expect(() => response.headers.set('a', 'b')).toThrow(TypeError)
      }
    })

    test.each([
      [() => new Response('', { status: 199 }), RangeError],
      [() => new Response('', { status: 600 }), RangeError],
      [() => new Response('', { status: 'x' }), RangeError],
      [() => new Response('', { status: 204 }), TypeError],
      [() => new Response('', { statusText: 'a\r\nb' }), TypeError],
      [() => new Response('', 200), TypeError],
      [() => new Response(null, Response.error()), RangeError],
      [() => Response.json(undefined), TypeError],
      [() => Response.json(1n), TypeError],
      [() => Response.json(1, { status: 304 }), TypeError],
      [() => Response.redirect('/relative'), TypeError],
      [() => Response.redirect(URL_A, 200), RangeError],
    ])('refuses %s', (make, error) => {
      expect(make).toThrow(error)
    })
  })

  describe('Request', () => {
    test('has the defaults', () => {
      const request = new Request(new URL('HTTP://A.test:80/a/../b'))
      expect(request).toMatchObject({
        method: 'GET',
        url: 'http://a.test/b',
        body: null,
        redirect: 'follow',
        mode: 'cors',
      })
      expect([request.signal.aborted, request.duplex]).toEqual([false, 'half'])
    })

    test('takes over the settings, headers, body and signal of another', async () => {
      const controller = new AbortController()
      const { signal } = controller
      const first = new Request(URL_A, { method: 'post', body: 'a', headers: { x: '1' }, redirect: 'manual', signal })
      const second = new Request(first)
      expect(second).toMatchObject({ method: 'POST', url: URL_A, redirect: 'manual' })
      expect([second.headers.get('x'), first.bodyUsed, await second.text()]).toEqual(['1', true, 'a'])
      expect(() => new Request(first)).toThrow(TypeError)
      controller.abort('why')
      expect([first.signal.reason, second.signal.reason]).toEqual(['why', 'why'])
    })

    test('lets options win over the other request', async () => {
      const first = new Request(URL_A, { method: 'POST', body: 'a', headers: { x: '1' }, signal: AbortSignal.abort() })
      const second = new Request(first, { method: 'PUT', body: bytes('b'), headers: { y: '2' }, signal: null })
      expect([second.method, [...second.headers], await second.text()]).toEqual(['PUT', [['y', '2']], 'b'])
      expect([second.signal.aborted, first.bodyUsed]).toEqual([false, false])
    })

    test('takes a request as its options, and a native one as its input', async () => {
      const init = { method: 'PUT', body: 'a', cache: 'no-store' }
      const moved = new Request('http://b.test/', new Request(URL_A, init))
      const adopted = new Request(new native.Request(URL_A, init))
      expect([moved.url, adopted.url]).toEqual(['http://b.test/', URL_A])
      for (const request of [moved, adopted]) {
        expect([request.method, request.cache, await request.text()]).toEqual(['PUT', 'no-store', 'a'])
      }
    })

    test('clones', async () => {
      const request = new Request(URL_A, { method: 'POST', body: streamOf('[', ']'), duplex: 'half' })
      const copy = request.clone()
      copy.headers.set('x', '1')
      expect([await copy.json(), await request.text(), request.headers.has('x')]).toEqual([[], '[]', false])
    })

    test.each([
      [() => new Request()],
      [() => new Request('/relative')],
      [() => new Request('http://user:secret@a.test/')],
      [() => new Request(URL_A, { method: 'TRACE' })],
      [() => new Request(URL_A, { method: 'a b' })],
      [() => new Request(URL_A, { body: 'a' })],
      [() => new Request(URL_A, { method: 'POST', body: streamOf('a') })],
      [() => new Request(URL_A, { redirect: 'sometimes' })],
      [() => new Request(URL_A, { signal: {} })],
      [() => new Request(URL_A, 'text')],
      [() => new Request(new Request(URL_A, { method: 'POST', body: 'a' }), { method: 'GET' })],
    ])('refuses %s', (make) => {
      expect(make).toThrow(TypeError)
    })
  })

  test.each([
    ['Headers', Headers, []],
    ['Request', Request, [URL_A]],
    ['Response', Response, ['a']],
  ])('%s can be extended', (name, Base, args) => {
    class Mine extends Base {}
    const mine = new Mine(...args)
    expect([mine instanceof Mine, mine instanceof Base, new Base(...args) instanceof Mine]).toEqual([true, true, false])
    expect([{} instanceof Base, null instanceof Base, 'text' instanceof Base]).toEqual([false, false, false])
    expect([Base.name, Object.prototype.toString.call(mine), Object.keys(mine)]).toEqual([name, `[object ${name}]`, []])
  })
})

test('instanceof holds both ways', () => {
  for (const [name, args] of Object.entries({ Headers: [], Request: [URL_A], Response: [] })) {
    expect(new native[name](...args)).toBeInstanceOf(light[name])
    expect(new light[name](...args)).toBeInstanceOf(native[name])
  }
})

test('every member of a native class has a light one of its own', () => {
  for (const name of Object.keys(native)) {
    const missing = Object.keys(native[name].prototype).filter((key) => !Object.hasOwn(light[name].prototype, key))
    // `attribute` is a stray property of undici's, which the standard does not have.
    expect(missing.filter((key) => key !== 'attribute')).toEqual([])
  }
})

test('light objects are logged as native ones are', () => {
  const logged = ({ Headers, Request, Response }) =>
    [new Headers({ a: '1' }), new Request(URL_A, { headers: { a: '1' } }), new Response('a')].map((it) => inspect(it))
  expect(logged(light)).toEqual(logged(native))
})

test('any series of changes leaves light and native headers the same', () => {
  const name = fc.constantFrom('a', 'A', 'b', 'Cookie', 'set-cookie', 'Set-Cookie', 'content-type', 'bad name')
  const value = fc.string({
    unit: fc.constantFrom('a', ',', ' ', '\t', '\n', '\r', '\0', '\x01', 'é', '€'),
    maxLength: 4,
  })
  const step = fc.tuple(fc.constantFrom('append', 'set', 'delete', 'get', 'has', 'getSetCookie'), name, value)
  const run = (headers, steps) =>
    steps.map(([method, ...args]) => {
      try {
        return [headers[method](...args), [...headers]]
      } catch (error) {
        return error.name
      }
    })
  fc.assert(
    fc.property(fc.array(step), (steps) => {
      expect(run(new LightHeaders(), steps)).toEqual(run(new Headers(), steps))
    }),
    { seed: 1, numRuns: 500 },
  )
})
