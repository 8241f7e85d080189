// Generators of requests, valid and damaged.

import { METHODS } from 'node:http'
import fc from 'fast-check'
import { text } from './feed.js'

export const anyBytes = fc.uint8Array({ maxLength: 40 }).map(text)
export const field = fc.tuple(
  fc.stringMatching(/^[xX]-[\w!#$%&'*+.^`|~-]{1,8}$/),
  fc.stringMatching(/^[\t -~\x80-\xff]{0,20}$/),
)
export const lines = (fields: string[][]) => fields.map(([name, value]) => `${name}:${value}\r\n`).join('')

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

export const validRequest = fc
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
export const damaged = (valid: fc.Arbitrary<string>) =>
  fc.tuple(valid, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([message, edits]) =>
    edits.reduce((result, [place, dropped, added]) => {
      const at = place % result.length
      return result.slice(0, at) + added + result.slice(at + dropped)
    }, message),
  )

export function cut(message: string, places: number[]) {
  const ends = [...places.map((place) => place % (message.length + 1)).sort((a, b) => a - b), message.length]
  return ends.map((end, i) => message.slice(ends[i - 1] ?? 0, end))
}
