import { createServer } from 'node:http'
import { Duplex } from 'node:stream'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { statusOf } from '../../src/protocol/errors.js'
import type { SessionInputBuffer } from '../../src/protocol/index.js'
import { ResponseHeadParser } from '../../src/protocol/response-head.js'
import { bytes, feed, requestReader } from './feed.js'
import { anyBytes, cut, damaged, field, lines, validRequest } from './messages.js'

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
