import { join } from 'node:path'
import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { launch, MODES } from '../support/server.js'

export const BUFFER_LIMIT = 100_000
export const fixture = (name) => join(import.meta.dirname, 'fixtures', `${name}.js`)

export const FETCH_SETUPS = MODES.flatMap((mode) =>
  [false, true].map((nativeGlobals) => ({ shape: 'fetch', mode, nativeGlobals })),
)
export const SERVLET_SETUPS = [false, true].map((nativeGlobals) => ({
  shape: 'servlet',
  mode: 'blocking',
  nativeGlobals,
}))

let lastId = 0

/** One server with one worker for a `describe` block. After each test, that very worker must still be answering. */
export function useApp({ shape, ...options }) {
  let workerId: number
  const app = {
    server: undefined,
    /** A mark for the app's notes about one call. */
    id: () => `call${++lastId}`,
    get: (path, init = {}) => fetch(app.server.url + path, init),
    post: (path, body) => app.get(path, { method: 'POST', body, duplex: 'half' }),
    /** Sends a head with `fields`, and then `body`, on a connection of its own. */
    async send(line, fields = [], body = '') {
      return (await rawClient(app.server)).send([`${line} HTTP/1.1`, 'Host: a.test', ...fields, '', body].join('\r\n'))
    },
  }
  const currentWorker = async () => (await (await app.get('/facts')).json()).workerId
  beforeAll(async () => {
    app.server = await launch(fixture(shape), { workers: 1, maxBufferedBody: BUFFER_LIMIT, ...options })
    workerId = await currentWorker()
  })
  afterEach(async () => {
    expect(await currentWorker()).toBe(workerId)
    expect(app.server.lines.filter((line) => /crash|replac/i.test(line))).toEqual([])
  })
  afterAll(() => app.server.destroy())
  return app
}

/** `size` bytes with no declared length. */
export const chunked = (size) => new Blob([Buffer.alloc(size, '1')]).stream()
