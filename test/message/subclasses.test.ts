import { describe, expect, test } from 'vitest'
import { takeContent } from '../../src/message/body.js'
import { LightHeaders } from '../../src/message/headers.js'
import { LightRequest } from '../../src/message/request.js'
import { LightResponse, takeResponse } from '../../src/message/response.js'

const light = { Headers: LightHeaders, Request: LightRequest, Response: LightResponse }
const native = { Headers, Request, Response }
const PAIRS = [['x-a', '1']]
const textOf = async (content) => Buffer.from(await content.read()).toString()

test.each(Object.keys(light))("the light %s has every member of Node's", (name) => {
  // `attribute` is a stray entry in Node's list of enumerable members.
  const missing = (theirs, ours) =>
    Object.getOwnPropertyNames(theirs).filter((it) => it !== 'attribute' && !Object.hasOwn(ours, it))
  expect(missing(native[name].prototype, light[name].prototype)).toEqual([])
  expect(missing(native[name], light[name])).toEqual([])
})

describe.each([
  ['light', light],
  ['native', native],
])('%s', (_, { Headers, Request, Response }) => {
  class OwnHeaders extends Headers {
    *[Symbol.iterator]() {
      yield* PAIRS
    }
  }

  test('headers with an iterator of their own are copied through it, also behind a proxy that binds methods', () => {
    const get = (target, key) => (typeof target[key] === 'function' ? target[key].bind(target) : target[key])
    for (const headers of [new OwnHeaders(), new Proxy(new OwnHeaders(), { get })]) {
      expect([...new Headers(headers)]).toEqual(PAIRS)
      expect([...new Response(null, { headers }).headers]).toEqual(PAIRS)
      expect([...new Request('http://a.test', { headers }).headers]).toEqual(PAIRS)
    }
  })

  test('one iterator of a subclass may build on another', () => {
    class Upper extends Headers {
      *entries() {
        for (const name of this.keys()) yield [name.toUpperCase(), this.get(name)]
      }
    }
    expect([...new Upper(PAIRS).entries()]).toEqual([['X-A', '1']])
  })

  test.each(['class', 'object'])("a response's members count when its %s overrides them", async (where) => {
    class Own extends Response {}
    const response = where === 'class' ? new Own('old') : new Response('old')
    const members = { status: 201, statusText: 'Made', headers: new OwnHeaders(), body: new Blob(['new']).stream() }
    for (const [name, value] of Object.entries(members)) {
      Object.defineProperty(where === 'class' ? Own.prototype : response, name, { get: () => value })
    }
    const copy = new Response(null, response)
    expect([copy.status, copy.statusText, [...copy.headers]]).toEqual([201, 'Made', PAIRS])
    const { content, ...head } = takeResponse(response)
    expect(head).toMatchObject({ status: 201, reason: 'Made', fields: PAIRS[0] })
    expect(await textOf(content)).toBe('new')
  })

  test("a request's own body is the one that is sent", async () => {
    class Own extends Request {
      #body = new Blob(['new']).stream()
      get body() {
        return this.#body
      }
    }
    expect(await textOf(takeContent(new Own('http://a.test', { method: 'POST', body: 'old' })))).toBe('new')
  })

  test.runIf('textStream' in Response.prototype)('textStream decodes across pieces, once', async () => {
    const body = ReadableStream.from([[0xe2], [0x82, 0xac]].map((it) => new Uint8Array(it)))
    const request = new Request('http://a.test', { method: 'POST', body, duplex: 'half' })
    for (const [message, expected] of [
      [request, '€'],
      [new Response('€'), '€'],
      [new Response(), ''],
    ]) {
      let text = ''
      for await (const piece of message.textStream()) text += piece
      expect(text).toBe(expected)
    }
    expect(() => request.textStream()).toThrow(TypeError)
  })
})
