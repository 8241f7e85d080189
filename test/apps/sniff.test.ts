import { randomBytes } from 'node:crypto'
import zlib from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { truthfulFields } from '../../workers/fetch/sniff.js'
import { nodeServer } from '../client/peers.js'

const CODINGS = [
  ['gzip', zlib.gzipSync],
  ['deflate', zlib.deflateSync],
  ['br', zlib.brotliCompressSync],
  ['zstd', zlib.zstdCompressSync],
].filter(([, encode]) => encode !== undefined)

describe.each(CODINGS)('%s', (coding, encode) => {
  const fields = ['content-encoding', coding, 'content-length', '1']

  test('is kept for a real body, wherever its first piece ends', () => {
    for (const plain of ['', 'a', 'words '.repeat(50), Buffer.alloc(200_000), randomBytes(5000)]) {
      const body = encode(plain)
      for (const size of [1, 2, 3, 5, 10, 100, body.length]) {
        expect(truthfulFields(fields, body.subarray(0, size))).toEqual(fields)
      }
    }
  })

  test.each(['{"hello":"world"}', '<!DOCTYPE html><title>A page</title>', ''])(
    'is dropped for %j, if this Node can have decoded it',
    async (text) => {
      const { url } = await nodeServer((_, response) => response.setHeader('content-encoding', coding).end(encode('a')))
      const decodes = (await (await fetch(url)).text()) === 'a'
      expect(truthfulFields(fields, Buffer.from(text))).toEqual(decodes ? [] : fields)
    },
  )
})
