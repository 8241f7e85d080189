import { describe, expect, test } from 'vitest'
import { Affinity, MAX_VALUES, VALUE_LIFETIME } from '../../dist/src/scheduler/affinity.js'
import { atStrength, eventually } from '../pool/harness.js'
import { startApp, times } from './support.js'

const cookieOf = ({ headers }) => ({ cookie: `a=b; ${headers.getSetCookie()[1].split(';')[0]}; c=d` })
const threadsOf = (answers) => [...new Set(answers.map(({ thread }) => thread))]

describe.each(['async', 'blocking'])('%s mode', (mode) => {
  test.each([
    ['cookie:connect.sid', 'cookie=connect.sid', cookieOf],
    [
      'header:Mcp-Session-Id',
      'header=mcp-session-id&type=text/event-stream',
      (r) => ({ 'MCP-Session-ID': r.headers.get('mcp-session-id') }),
    ],
  ])('with %s, each session stays with the worker that began it', async (sticky, query, headersOf) => {
    const server = await startApp({ mode, workers: 3, sticky })
    const logins = await times(12, () => server.get(`/?${query}&hold=20`))
    expect(threadsOf(logins).length).toBeGreaterThan(1)
    const later = await Promise.all(logins.map((login) => times(8, () => server.get('/?wait=1', headersOf(login)))))
    expect(later.map(threadsOf)).toEqual(logins.map(({ thread }) => [thread]))
  })
})

test('ip follows --trust-proxy', async () => {
  const spread = async (trustProxy) => {
    const server = await startApp({ workers: 3, sticky: 'ip', trustProxy })
    const clients = await times(12, (i) =>
      times(6, () => server.get('/?wait=1', { 'x-forwarded-for': `192.0.2.${i}` })),
    )
    expect(clients.map((answers) => threadsOf(answers).length)).toEqual(Array(12).fill(1))
    return threadsOf(clients.flat()).length
  }
  expect(await spread('127.0.0.1')).toBeGreaterThan(1)
  expect(await spread('')).toBe(1)
})

test('requests for a held worker wait within the limits, and hold up nobody else', async () => {
  const server = await startApp({ sticky: 'cookie:sid', maxQueue: 3, heavyRoutes: '/heavy' })
  const login = await server.get('/?cookie=sid')
  const unblock = await server.block(cookieOf(login))
  const waiting = times(3, () => server.get('/heavy', cookieOf(login)))
  await eventually(() => expect(server.view.pools[0].queueLength).toBe(3))
  expect((await server.get('/', cookieOf(login))).status).toBe(503)
  for (const headers of [{}, { cookie: 'sid=invented' }]) {
    const other = await server.get('/', headers)
    expect(other.status).toBe(200)
    expect(other.thread).not.toBe(login.thread)
  }
  await unblock()
  // At the limit, one of the three may have had to make room.
  const served = (await waiting).filter(({ status }) => status !== 503)
  expect(served.length).toBeGreaterThanOrEqual(2)
  expect(threadsOf(served)).toEqual([login.thread])
})

test('a value stays with the worker that set it first, and moves for good once that has gone', async () => {
  const server = await startApp({ sticky: 'cookie:sid' })
  const login = await server.get('/?cookie=sid&value=same')
  const unblock = await server.block(cookieOf(login))
  expect((await server.get('/?cookie=sid&value=same')).thread).not.toBe(login.thread)
  const first = server.get('/', cookieOf(login))
  await eventually(() => expect(server.view.pools[0].queueLength).toBe(1))
  await unblock()
  expect((await first).thread).toBe(login.thread)

  expect((await server.get('/?exit=1', cookieOf(login))).status).toBe(500)
  const moved = await server.get('/', cookieOf(login))
  await atStrength(server)
  expect(threadsOf(await times(10, () => server.get('/?wait=1', cookieOf(login))))).toEqual([moved.thread])
})

test('requests that wait for a worker which is reloaded go to a new one', async () => {
  const server = await startApp({ sticky: 'cookie:sid' })
  const login = await server.get('/?cookie=sid')
  const unblock = await server.block(cookieOf(login))
  const waiting = times(5, () => server.get('/', cookieOf(login)))
  await eventually(() => expect(server.view.pools[0].queueLength).toBe(5))
  await server.reload()
  expect(threadsOf(await waiting)).toHaveLength(1)
  expect((await waiting)[0].status).toBe(200)
  expect((await waiting)[0].thread).not.toBe(login.thread)
  expect((await unblock()).thread).toBe(login.thread)
})

describe('the table', () => {
  function table() {
    const affinity = new Affinity({ sources: ['cookie:sid'] })
    for (const id of [1, 2]) affinity.add({ id })
    return {
      affinity,
      set: (value, now = 0) => affinity.learn(`HTTP/1.1 200 OK\r\nSet-Cookie: sid=${value}; Secure`, 2, now),
      find: (value, now = 0) => affinity.workerFor(`GET / HTTP/1.1\r\nCookie: sid=${value}\r\n\r\n`, '', now)?.id,
    }
  }

  test('learns nothing from requests, nor from a cookie that is being cleared', () => {
    const { affinity, find, set } = table()
    set('')
    expect([find('invented'), find(''), affinity.size]).toEqual([undefined, undefined, 0])
  })

  test('is bounded, and clients that never return push out no session', () => {
    const { affinity, find, set } = table()
    set('"session"')
    expect(find('session')).toBe(2)
    for (let i = 0; i < 1.6 * MAX_VALUES; i++) set(i)
    expect(affinity.size).toBeLessThanOrEqual(MAX_VALUES + 1)
    expect([find('session'), find(0)]).toEqual([2, undefined])
  })

  test('keeps a value while it is used, and then lets it expire', () => {
    const { find, set } = table()
    set('a')
    expect([0.9, 1.8, 2.7, 4.8].map((lifetimes) => find('a', lifetimes * VALUE_LIFETIME))).toEqual([2, 2, 2, undefined])
  })
})
