import { createServer, METHODS } from 'node:http'
import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { statusOf } from '../../src/protocol/errors.js'
import type { SessionInputBuffer } from '../../src/protocol/index.js'
import { ResponseHeadParser } from '../../src/protocol/response-head.js'
import { bytes, feed, requestReader, text } from './feed.js'

const anyBytes = fc.uint8Array({ maxLength: 40 }).map(text)
const field = fc.tuple(
  fc.stringMatching(/^[xX]-[\w!#$%&'*+.^`|~-]{1,8}$/),
  fc.stringMatching(/^[\t -~\x80-\xff]{0,20}$/),
)
const lines = (fields: string[][]) => fields.map(([name, value]) => `${name}:${value}\r\n`).join('')

const framedBody = fc.oneof(
  fc.constant('\r\n'),
  anyBytes.map((body) => `Content-Length: ${body.length}\r\n\r\n${body}`),
  fc
    .tuple(
      fc.array(fc.tuple(anyBytes.filter(Boolean), fc.constantFrom('', ';a', ';a=b', ';a="b;c"'))),
      fc.array(field, { maxLength: 2 }),
    )
    .map(([chunks, trailers]) => {
      const data = chunks.map(([chunk, extension]) => `${chunk.length.toString(16)}${extension}\r\n${chunk}\r\n`)
      return `Transfer-Encoding: chunked\r\n\r\n${data.join('')}0\r\n${lines(trailers)}\r\n`
    }),
)

const validRequest = fc
  .record({
    method: fc.constantFrom(...METHODS.filter((method) => method !== 'CONNECT')),
    target: fc.stringMatching(/^(http:\/\/a\.b(:80)?)?\/[\w/.~%:@!$&'()*+,;=?-]{0,20}$/),
    minor: fc.constantFrom(0, 1),
    connection: fc.constantFrom('', 'Connection: close\r\n', 'connection: a, Keep-Alive\r\n'),
    fields: fc.array(field, { maxLength: 5 }),
    body: framedBody,
  })
  .map(({ method, target, minor, connection, fields, body }) => {
    const version = body.startsWith('Transfer') ? 1 : minor
    return `${method} ${target} HTTP/1.${version}\r\nHost: a\r\n${connection}${lines(fields)}${body}`
  })

const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.oneof(fc.constantFrom('', '\r', '\n', '\r\n', ' ', ':', '0', '\0'), anyBytes),
)
const damaged = (valid: fc.Arbitrary<string>) =>
  fc.tuple(valid, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([message, edits]) =>
    edits.reduce((result, [place, dropped, added]) => {
      const at = place % result.length
      return result.slice(0, at) + added + result.slice(at + dropped)
    }, message),
  )

function cut(message: string, places: number[]) {
  const ends = [...places.map((place) => place % (message.length + 1)).sort((a, b) => a - b), message.length]
  return ends.map((end, i) => message.slice(ends[i - 1] ?? 0, end))
}

function parsedByNode(message: string) {
  return new Promise((resolve, reject) => {
    const server = createServer((request, response) => {
      let body = ''
      request.setEncoding('latin1').on('data', (piece) => {
        body += piece
      })
      request.on('end', () => {
        const { method, url: target, httpVersionMinor: httpMinor, rawHeaders: fields, rawTrailers: trailers } = request
        resolve({ method, target, httpMinor, fields, body, trailers, keepAlive: response.shouldKeepAlive })
        socket.destroy()
      })
    })
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
    server.on('clientError', reject).emit('connection', socket)
    socket.push(bytes(message))
  })
}

test('valid requests parse as node:http parses them', async () => {
  const property = fc.asyncProperty(validRequest, async (message) => {
    expect(feed(requestReader(), [message])).toMatchObject({ value: await parsedByNode(message), rest: '' })
  })
  await fc.assert(property, { seed: 1, numRuns: 300 })
})

test('any bytes, in any split, give the same request or the same typed error', () => {
  const outcomes = new Set<unknown>()
  const limits = fc.record({
    maxHead: fc.constantFrom(0, 90, 4096),
    maxFields: fc.constantFrom(0, 4),
    maxTarget: fc.constantFrom(0, 20),
  })
  const input = fc.oneof(validRequest, damaged(validRequest), damaged(validRequest), anyBytes)
  const property = fc.property(input, fc.array(fc.nat()), limits, (message, places, limit) => {
    const whole = feed(requestReader(limit), [message])
    expect(feed(requestReader(limit), cut(message, places))).toEqual(whole)
    expect(feed(requestReader(limit), [...message])).toEqual(whole)
    outcomes.add(whole.error ? statusOf(whole.error.code) : whole.value ? 'request' : 'incomplete')
  })
  fc.assert(property, { seed: 2, numRuns: 2000 })
  expect([...outcomes]).toEqual(expect.arrayContaining(['request', 'incomplete', 400, 414, 431]))
  expect(outcomes).not.toContain(500)
})

test('any bytes, in any split, give the same response head or the same typed error', () => {
  const reader = () => {
    const parser = new ResponseHeadParser({ maxHead: 120, maxFields: 4 })
    return (input: SessionInputBuffer) => parser.parse(input)
  }
  const valid = fc.array(field, { maxLength: 5 }).map((fields) => `HTTP/1.1 200 OK\r\n${lines(fields)}\r\n`)
  const property = fc.property(fc.oneof(valid, damaged(valid), anyBytes), fc.array(fc.nat()), (message, places) => {
    expect(feed(reader, cut(message, places))).toEqual(feed(reader, [message]))
  })
  fc.assert(property, { seed: 3, numRuns: 1000 })
})
