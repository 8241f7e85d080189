import { describe, expect, test } from 'vitest'
import { BasicLineParser, ParseError, ParserCursor } from '../../src/protocol/index.js'
import { bytes } from './feed.js'

const strict = BasicLineParser.INSTANCE
const lenient = new BasicLineParser({ lenient: true })
const HTTP_1_1 = { protocol: 'HTTP', major: 1, minor: 1 }

describe('request line', () => {
  const parsed = { method: 'GET', uri: '/a?b=c', protocolVersion: HTTP_1_1 }

  test('gives method, target and version', () => {
    expect(BasicLineParser.parseRequestLine('GET /a?b=c HTTP/1.1')).toEqual(parsed)
  })

  test.each([
    ' GET /a?b=c HTTP/1.1',
    'GET  /a?b=c HTTP/1.1',
    'GET\t/a?b=c HTTP/1.1',
    'GET /a?b=c  HTTP/1.1',
    'GET /a?b=c HTTP/1.1 ',
  ])('extra blanks in %j need the lenient option', (line) => {
    expect(() => BasicLineParser.parseRequestLine(line)).toThrow(ParseError)
    expect(BasicLineParser.parseRequestLine(line, lenient)).toEqual(parsed)
  })

  test.each([
    '',
    '   ',
    'GET',
    'GET /',
    'GET / ',
    'GET HTTP/1.1',
    'GET / HTTP/1.1 x',
    'GET / HTTP/1.1x',
    'G(T / HTTP/1.1',
    'GET /\0 HTTP/1.1',
  ])('%j fails either way', (line) => {
    for (const parser of [strict, lenient]) expect(() => parser.parseRequestLine(bytes(line))).toThrow(ParseError)
  })

  test('an error has the offset and the cause, and leaves the cursor alone', () => {
    const cursor = new ParserCursor(2, 18)
    expect(() => strict.parseRequestLine(bytes('..GET / HTTP/1.1 x'), cursor)).toThrow(
      expect.objectContaining({
        name: 'ParseError',
        code: 'HEDDLE_BAD_MESSAGE',
        offset: 16,
        reason: 'Text after the version',
      }),
    )
    expect(cursor.pos).toBe(2)
  })

  test('only the range of the cursor is read, from any Uint8Array', () => {
    const view = new Uint8Array(new SharedArrayBuffer(40), 5)
    view.set(bytes('xxGET /a?b=c HTTP/1.19'))
    const cursor = new ParserCursor(2, 21)
    expect(strict.parseRequestLine(view, cursor)).toEqual(parsed)
    expect(cursor.atEnd()).toBe(true)
    expect(() => strict.parseRequestLine(view, new ParserCursor(0, 36))).toThrow(RangeError)
  })
})

describe('status line', () => {
  test.each([
    ['HTTP/1.1 404 Not Found', 404, 'Not Found'],
    ['HTTP/1.1 200   OK  ', 200, 'OK'],
    ['HTTP/1.1 204 ', 204, ''],
    ['HTTP/1.1 204', 204, ''],
    ['HTTP/1.1 200 D\xe9j\xe0', 200, 'D\xe9j\xe0'],
  ])('%j', (line, statusCode, reasonPhrase) => {
    expect(BasicLineParser.parseStatusLine(line)).toEqual({ protocolVersion: HTTP_1_1, statusCode, reasonPhrase })
  })

  test.each([
    '',
    'HTTP/1.1',
    'HTTP/1.1 ',
    'HTTP/1.1 OK',
    'HTTP/1.1 20',
    'HTTP/1.1 2000',
    'HTTP/1.1 -200',
    'HTTP/1.1 200OK',
    'HTTP/1.1 200 a\rb',
  ])('%j fails', (line) => {
    for (const parser of [strict, lenient]) expect(() => parser.parseStatusLine(bytes(line))).toThrow(ParseError)
  })

  test.each([' HTTP/1.1 200 OK', 'HTTP/1.1  200 OK', 'HTTP/1.1 200\tOK'])('%j needs the lenient option', (line) => {
    expect(() => BasicLineParser.parseStatusLine(line)).toThrow(ParseError)
    expect(BasicLineParser.parseStatusLine(line, lenient)).toMatchObject({ statusCode: 200, reasonPhrase: 'OK' })
  })
})

describe('version', () => {
  test('the cursor stops after it', () => {
    const cursor = new ParserCursor(0, 14)
    expect(strict.parseProtocolVersion(bytes('HTTP/12.34 200'), cursor)).toEqual({
      protocol: 'HTTP',
      major: 12,
      minor: 34,
    })
    expect(cursor.pos).toBe(10)
  })

  test.each([
    '',
    'HTTP',
    'HTTP/',
    'HTTP/1',
    'HTTP/1.',
    'HTTP/.1',
    'http/1.1',
    'HTTP/1.x',
    'HTTP/1.1.1',
    'HTTP/-1.1',
    'RTSP/1.0',
  ])('%j fails', (version) => expect(() => BasicLineParser.parseProtocolVersion(version)).toThrow(ParseError))

  test('other protocols', () => {
    expect(BasicLineParser.parseRequestLine('INVITE sip:bob@example.com SIP/2.0', new BasicLineParser('SIP'))).toEqual({
      method: 'INVITE',
      uri: 'sip:bob@example.com',
      protocolVersion: { protocol: 'SIP', major: 2, minor: 0 },
    })
    const rtsp = new BasicLineParser('RTSP', { lenient: true })
    expect(BasicLineParser.parseStatusLine(' RTSP/1.0  200 OK', rtsp).statusCode).toBe(200)
    expect(() => BasicLineParser.parseStatusLine('HTTP/1.0 200 OK', rtsp)).toThrow(/RTSP/)
    expect(() => new BasicLineParser('')).toThrow(TypeError)
  })

  test.each([
    ['HTTP/1.1', true],
    ['  HTTP/1.1 200 OK', true],
    ['GET / HTTP/1.1', true],
    ['HTTP/1', false],
    ['HTTP 1.1 200', false],
    ['a HTTP/1.1 in the middle', false],
    ['', false],
  ])('hasProtocolVersion(%j) is %s', (line, expected) => {
    const cursor = new ParserCursor(1, line.length + 1)
    expect(strict.hasProtocolVersion(bytes(`x${line}HTTP/1.1`), cursor)).toBe(expected)
    expect(cursor.pos).toBe(1)
    expect(BasicLineParser.hasProtocolVersion(line)).toBe(expected)
  })
})

describe('header', () => {
  test.each([
    ['Host: a:80', 'Host', 'a:80'],
    ['a:b', 'a', 'b'],
    ['A: \t b \t c \t', 'A', 'b \t c'],
    ['Empty:', 'Empty', ''],
    ['A: \xc3\xa0', 'A', '\xc3\xa0'],
  ])('%j', (line, name, value) => expect(BasicLineParser.parseHeader(line)).toEqual({ name, value }))

  test.each(['', 'no colon', 'name', ': v', '  : v', 'a b: c', 'a: b\r\nc: d', 'a: \0', 'a\u013a b'])(
    '%j fails',
    (line) => {
      for (const parser of [strict, lenient])
        expect(() => BasicLineParser.parseHeader(line, parser)).toThrow(ParseError)
    },
  )

  test.each(['a : b', ' a: b'])('%j needs the lenient option', (line) => {
    expect(() => BasicLineParser.parseHeader(line)).toThrow(ParseError)
    expect(BasicLineParser.parseHeader(line, lenient)).toEqual({ name: 'a', value: 'b' })
  })
})

test('a cursor stays within its bounds', () => {
  expect(() => new ParserCursor(-1, 2)).toThrow(RangeError)
  expect(() => new ParserCursor(3, 2)).toThrow(RangeError)
  for (const pos of [0, 4, 1.5]) expect(() => new ParserCursor(1, 3).updatePos(pos)).toThrow(RangeError)
})
