import { describe, expect, test } from 'vitest'
import { statusOf } from '../../src/protocol/errors.js'
import { findField, isFieldValue, isToken, splitFields } from '../../src/protocol/fields.js'
import { RequestHeadParser } from '../../src/protocol/request-head.js'
import { ResponseHeadParser, responseFraming } from '../../src/protocol/response-head.js'
import { BAD_HEADS } from './bad-heads.js'
import { everyWay, headReader, LIMITS, withCode } from './feed.js'

describe('request head', () => {
  const post = (fields: string) => `POST / HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n`

  test.each([
    [
      'GET /a?b HTTP/1.1\r\nHost: a\r\n\r\n',
      { method: 'GET', target: '/a?b', httpMinor: 1, keepAlive: true, bodyLength: 0 },
    ],
    ['\r\n\nGET /a HTTP/1.1\nHost: a\nB:\n\n', { target: '/a', fields: ['Host', 'a', 'B', ''] }],
    ['GET / HTTP/1.0\r\n\r\n', { httpMinor: 0, keepAlive: false }],
    ['GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n', { keepAlive: true }],
    ['GET / HTTP/1.9\r\nHost:\r\n\r\n', { httpMinor: 1 }],
    ['OPTIONS * HTTP/1.1\r\nHost: [::1]:80\r\n\r\n', { target: '*' }],
    ['M-SEARCH HTTPS://a:1?b HTTP/1.1\r\nHost: a_b.c:\r\n\r\n', { method: 'M-SEARCH', target: 'HTTPS://a:1?b' }],
    [post('Connection: keep-alive ,, CLOSE'), { keepAlive: false }],
    [post('Connection: closed'), { keepAlive: true }],
    [post('content-LENGTH: 007\r\nContent-Length: 7'), { bodyLength: 7 }],
    [post('Content-Length: 9007199254740991'), { bodyLength: 2 ** 53 - 1 }],
    [post('Content_Length: 7'), { bodyLength: 0 }],
    [post('Transfer-Encoding:\tChunked '), { bodyLength: -1 }],
    [post('Expect: 100-Continue\r\nContent-Length: 1'), { expectsContinue: true }],
    ['POST / HTTP/1.0\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n', { expectsContinue: false }],
    [post('Upgrade: websocket\r\nConnection: keep-alive, Upgrade'), { wantsUpgrade: true }],
    [post('Upgrade: websocket'), { wantsUpgrade: false, hasRequestId: false }],
    ['GET / HTTP/1.0\r\nUpgrade: a\r\nConnection: upgrade\r\n\r\n', { wantsUpgrade: false }],
    [post('X-Request-ID: 1'), { hasRequestId: true }],
  ])('%j', (head, expected) => {
    expect(everyWay(headReader(), head).value).toMatchObject(expected)
  })

  test.each(BAD_HEADS)('refuses %s', (_, head, status, cause) => {
    const { error } = everyWay(headReader(), head)
    expect(statusOf(error?.code)).toBe(status)
    expect(error?.message).toMatch(cause)
  })

  test('nothing carries over to the next head', () => {
    const reader = headReader(LIMITS, new RequestHeadParser({ ...LIMITS, maxFields: 6 }))
    const plain = '\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n'
    everyWay(
      reader,
      post('Content-Length: 5\r\nExpect: 100-continue\r\nConnection: close,upgrade\r\nUpgrade: a\r\nX-Request-Id: 1'),
    )
    expect(everyWay(reader, plain)).toEqual(everyWay(headReader(), plain))
  })

  test('each limit is exact, strikes without the end of the head, and is off at 0', () => {
    const head = 'GET /abc HTTP/1.1\r\nHost: a\r\nB: c\r\n\r\n'
    const off = { maxHead: 0, maxFields: 0, maxTarget: 0 }
    const status = (limits: object, message: string) => {
      const { value, error } = everyWay(headReader({ ...off, ...limits }), message)
      return value ? 200 : statusOf(error?.code)
    }
    expect(status({}, head)).toBe(200)
    expect(status({ maxHead: head.length, maxFields: 2, maxTarget: 4 }, head)).toBe(200)
    expect(status({ maxHead: head.length - 1 }, head)).toBe(431)
    expect(status({ maxFields: 1 }, head.slice(0, -2))).toBe(431)
    expect(status({ maxTarget: 3 }, head)).toBe(414)
    expect(status({ maxTarget: 100, maxHead: 1000 }, `GET /${'a'.repeat(2000)}`)).toBe(414)
    expect(status({ maxHead: 100 }, `GET /${'a'.repeat(200)}`)).toBe(431)
    expect(status({ maxHead: 100 }, `GET / HTTP/1.1\r\nA: ${'a'.repeat(200)}`)).toBe(431)
  })
})

describe('response head', () => {
  const read = (head: string, limits = LIMITS) =>
    everyWay(() => {
      const parser = new ResponseHeadParser(limits)
      return (input) => parser.parse(input)
    }, head)

  test.each([
    ['HTTP/1.1 200 OK\r\nA: b\r\n\r\n', { httpMinor: 1, status: 200, reason: 'OK', fields: ['A', 'b'] }],
    ['\r\n \nHTTP/1.0  404\n\n', { httpMinor: 0, status: 404, reason: '', fields: [] }],
    ['HTTP/1.1 200 OK\r\nA : b \r\n\t c\r\n \r\nD:\r\n e\r\n\r\n', { fields: ['A', 'b c', 'D', 'e'] }],
    ['HTTP/1.1 200 OK\r\n Content-Length: 5\r\n\r\n', { fields: [] }],
  ])('%j', (head, expected) => expect(read(head).value).toMatchObject(expected))

  test.each([
    ['SSH-2.0\r\n', 'HEDDLE_BAD_MESSAGE'],
    ['HTTP/1.1 099 Low\r\n', 'HEDDLE_BAD_MESSAGE'],
    ['HTTP/1.1 200 OK\r\nA: b\rc\r\n', 'HEDDLE_BAD_MESSAGE'],
    ['HTTP/2.0 200 OK\r\n', 'HEDDLE_UNSUPPORTED_VERSION'],
    ['HTTP/1.1 200 OK\r\nA: 1\r\nB: 2\r\nC: 3\r\n', 'HEDDLE_HEAD_TOO_LARGE'],
    [`HTTP/1.1 200 OK\r\nA: 1${'\r\n b'.repeat(20)}`, 'HEDDLE_HEAD_TOO_LARGE'],
    ['\r\n'.repeat(40), 'HEDDLE_HEAD_TOO_LARGE'],
  ])('refuses %j', (head, code) => {
    expect(read(head, { ...LIMITS, maxHead: 64, maxFields: 2 }).error?.code).toBe(code)
  })

  const framing = (method: string, httpMinor: number, status: number, fields: string[]) =>
    responseFraming({ httpMinor, status, reason: '', fields }, method)

  test.each([
    ['GET', 1, 200, ['Content-Length', '5, 5'], 5, true],
    ['GET', 1, 200, ['transfer-encoding', 'Chunked'], -1, true],
    ['GET', 1, 200, [], -2, false],
    ['GET', 1, 200, ['Content-Length', '0', 'Connection', 'a, Close'], 0, false],
    ['GET', 0, 200, ['Content-Length', '5'], 5, false],
    ['GET', 0, 200, ['Content-Length', '5', 'Connection', 'keep-alive'], 5, true],
    ['HEAD', 1, 200, ['Content-Length', '5'], 0, true],
    ['GET', 1, 103, [], 0, true],
    ['GET', 1, 101, [], 0, false],
    ['GET', 1, 204, [], 0, true],
    ['GET', 1, 304, ['Transfer-Encoding', 'chunked'], 0, true],
  ])('framing of %s, 1.%i, %i, %j', (method, minor, status, fields, bodyLength, keepAlive) => {
    expect(framing(method, minor, status, fields)).toEqual({ bodyLength, keepAlive })
  })

  test.each([
    ['Content-Length', '5, 6'],
    ['Content-Length', ''],
    ['Content-Length', '+5'],
    ['Content-Length', '9007199254740992'],
    ['Content-Length', '5', 'Transfer-Encoding', 'chunked'],
    ['Transfer-Encoding', 'gzip, chunked'],
  ])('refuses the framing %s: %s', (...fields) => {
    expect(() => framing('GET', 1, 200, fields)).toThrow(withCode('HEDDLE_BAD_MESSAGE'))
  })
})

describe('fields', () => {
  const head = 'GET http://a:1/ HTTP/1.1\r\nHost: a:1\nX-Host:host: b\r\nx-a: \t1 \r\nEmpty:\r\nX-A:\xc3\xa0\r\n\r\n'

  test('splitFields', () => {
    expect(splitFields(head)).toEqual(['Host', 'a:1', 'X-Host', 'host: b', 'x-a', '1', 'Empty', '', 'X-A', '\xc3\xa0'])
    expect(splitFields('GET / HTTP/1.0\n\n')).toEqual([])
  })

  test.each([
    ['host', 'a:1'],
    ['x-a', '1, \xc3\xa0'],
    ['empty', ''],
    ['hos', undefined],
    ['x-host:host', undefined],
    ['get http', undefined],
    ['', undefined],
  ])('findField(%j)', (name, value) => expect(findField(head, name)).toBe(value))

  test('isToken and isFieldValue', () => {
    expect(['X-a_1!', '', 'a b', 'a:', 'é', '\u0161'].filter(isToken)).toEqual(['X-a_1!'])
    expect(['', 'a\tb é', '\r', '\n', '\0', '\x7f', '\u010a'].filter(isFieldValue)).toEqual(['', 'a\tb é'])
  })
})
