import { afterAll, beforeAll, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { launch } from '../support/server.js'

let server: Awaited<ReturnType<typeof launch>>
beforeAll(async () => {
  server = await launch(new URL('apps/writes.js', import.meta.url), { workers: 1 })
})
afterAll(() => server.destroy())

const BAD = '\xef\xbf\xbd'

test.each([
  ['tick', '5\r\nab\xc3\xa9c\r\n0\r\nX-Sum: 1\r\n\r\n'],
  ['ticks', '2\r\nab\r\n3\r\ncde\r\n0\r\n\r\n'],
  ['halves', BAD + BAD],
  ['socket', '3\r\nabc\r\n0\r\n\r\n'],
  ['hangup', '2\r\nab\r\n'],
])('the writes of a tick leave as one piece, in order: %s', async (route, body) => {
  const client = await rawClient(server)
  const text = await client.send(`GET /${route} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`).closed()
  expect(text.slice(text.indexOf('\r\n\r\n') + 4)).toBe(body)
})
