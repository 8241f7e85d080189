import { setTimeout } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import {
  answer,
  answers,
  CHUNKED,
  head,
  lastAnswers,
  newId,
  ownServer,
  post,
  sharedServer,
  type TestServer,
  VARIANTS,
} from './wire.js'

const chunked = (target: string, size: number) =>
  `${head(`POST ${target}`, CHUNKED)}${`3e8\r\n${'x'.repeat(1000)}\r\n`.repeat(size / 1000)}0\r\n\r\n`
const headOfSize = (size: number) => head('GET /text', `A: ${'a'.repeat(size - head('GET /text', 'A: ').length)}`)
const headWithFields = (count: number) => head('GET /text', ...Array(count - 1).fill('A: b'))
const headWithTarget = (size: number) => head(`GET ${'/text?'.padEnd(size, 'a')}`)

describe.each(VARIANTS)('%s', (_, variant) => {
  describe('sizes', () => {
    const server = sharedServer(variant, { maxBody: 200_000, maxBufferedBody: 100_000 })

    test.each([
      ['head', headOfSize(65536), headOfSize(65537), 431],
      ['fields', headWithFields(256), headWithFields(257), 431],
      ['target', headWithTarget(16384), headWithTarget(16385), 414],
      ['body', post('/digest', 'x'.repeat(200_000)), post('/digest', 'x'.repeat(200_001)), 413],
      ['chunked body', chunked('/digest', 200_000), chunked('/digest', 201_000), 413],
    ])('%s: served at the limit, refused and closed past it', async (_, atLimit, pastLimit, status) => {
      const responses = await lastAnswers(await server.dial(atLimit + pastLimit))
      expect(responses).toMatchObject([{ status: 200 }, { status, headers: { connection: 'close' } }])
    })

    test('a declared length past the limit is refused before the body, and before the app', async () => {
      const id = newId()
      const client = await server.dial(head(`POST /digest?id=${id}`, 'Content-Length: 200001', 'Expect: 100-continue'))
      expect(await lastAnswers(client)).toMatchObject([{ status: 413 }])
      expect(server.has(id)).toBe(false)
    })

    test.each([
      ['by length', (size: number) => post('/whole', 'x'.repeat(size))],
      ['in chunks', (size: number) => chunked('/whole', size)],
    ])('a body read whole has its own limit: %s', async (_, request) => {
      const responses = await answers(await server.dial(request(100_000) + request(101_000)), 2)
      expect(responses.map(({ status }) => status)).toEqual([200, 413])
    })
  })

  test('a connection past the limit gets 503 and a close, until there is room', async () => {
    const server = await ownServer(variant, { workers: 1, maxConnections: 2 })
    const request = head('GET /text')
    const [first, second] = [await server.dial(request), await server.dial(request)]
    await Promise.all([answer(first), answer(second)])
    expect(await lastAnswers(await server.dial(request))).toMatchObject([
      { status: 503, headers: { connection: 'close' } },
    ])
    expect((await answers(second.send(request), 2))[1].status).toBe(200)
    first.socket.destroy()
    await expect.poll(async () => (await answer(await server.dial(request))).status, { timeout: 20_000 }).toBe(200)
  })

  describe('body timeout', () => {
    const server = sharedServer(variant, { bodyTimeout: '200ms' })

    test('an upload that stands still gets 408, and the read fails', async () => {
      const id = newId()
      const client = await server.dial(`${head(`POST /digest?id=${id}`, 'Content-Length: 10')}abc`)
      expect(await lastAnswers(client)).toMatchObject([{ status: 408 }])
      await server.logged(`${id} failed HEDDLE_BODY_TIMEOUT`)
    })

    test('a download that stands still is cut, and the stream cancelled', async () => {
      const id = newId()
      const client = await server.dial(head(`GET /endless?id=${id}`))
      client.socket.pause()
      await server.logged(`${id} cancelled`)
      client.socket.resume()
      expect(await lastAnswers(client)).toEqual([])
    })

    test('waiting for the app does not count', async () => {
      const id = newId()
      const client = await server.dial(post(`/wait?id=${id}`, 'x'.repeat(40_000)))
      await setTimeout(400)
      await server.release(id)
      expect((await answer(client)).body.length).toBe(40_000)
    })
  })
})

test('timeouts end silent, trickling and idle connections, but not one with a running call', async () => {
  async function check(server: TestServer) {
    const id = newId()
    const running = await server.dial(head(`GET /wait?id=${id}`))
    const since = performance.now()
    const silent = await server.dial()
    const trickling = await server.dial('GET / HTTP/1.1\r\nA: ')
    const trickle = setInterval(() => trickling.send('a'), 50)
    expect(await lastAnswers(trickling).finally(() => clearInterval(trickle))).toMatchObject([{ status: 408 }])
    expect(performance.now() - since).toBeGreaterThan(1400)
    expect(await silent.closed()).toBe('')

    const idleSince = performance.now()
    await server.release(id)
    expect(await lastAnswers(running)).toMatchObject([{ status: 200 }])
    expect(performance.now() - idleSince).toBeGreaterThan(400)
  }
  const options = { workers: 1, headTimeout: '1500ms', keepAliveTimeout: '500ms' }
  const servers = await Promise.all(VARIANTS.map(([, variant]) => ownServer(variant, options)))
  await Promise.all(servers.map(check))
})

test('0 turns the size limits off', async () => {
  const server = await ownServer({ mode: 'async' }, { workers: 1, maxHead: 0, maxBody: 0, maxBufferedBody: 0 })
  const requests = [
    headOfSize(1_000_000),
    headWithFields(1000),
    headWithTarget(100_000),
    post('/whole', 'x'.repeat(99_999)),
  ]
  expect((await answers(await server.dial(requests.join('')), 4)).map(({ status }) => status)).toEqual([
    200, 200, 200, 200,
  ])
})

test('under a large head limit, large trailers are still refused, and the server goes on', async () => {
  const server = await ownServer({ mode: 'async' }, { workers: 1, maxHead: '1MiB' })
  const client = await server.dial(`${head('POST /digest', CHUNKED)}0\r\nT: ${'"'.repeat(300_000)}\r\n\r\n`)
  expect((await answer(client)).status).toBe(431)
  expect((await answer(await server.dial(head('GET /text')))).status).toBe(200)
})
