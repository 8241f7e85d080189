import { once } from 'node:events'
import { describe, expect, test } from 'vitest'
import { responseOf, socketBehind, stage, until } from './puppet.js'
import { answer, answers, CHUNKED, head, lastAnswers, ownServer, post } from './wire.js'

const GET = head('GET /a')
const SECRET = responseOf('for the first client')

/** A client whose call is with a worker that has taken the loan, and has yet to write. */
async function midWrite(options = {}) {
  const scene = await stage(options)
  const worker = scene.worker()
  const client = await scene.dial(GET)
  const call = await worker.claim()
  const descriptor = call.take()
  expect(descriptor).toBeGreaterThan(2)
  const [connection] = scene.acceptor.connections
  return { ...scene, puppet: worker, client, call, descriptor, connection, socket: socketBehind(descriptor) }
}

test('a written response is counted once, with its bytes and its own time', async () => {
  const { worker, dial, ended, acceptor } = await stage()
  const puppet = worker()
  const sentAt = performance.now()
  const client = await dial(GET)
  expect((await puppet.claim()).sendDirectly(SECRET)).toBe(true)
  const took = performance.now() - sentAt
  await until(() => ended).toMatchObject([{ status: 200, sentBytes: SECRET.length }])
  expect(ended[0].took).toBeLessThanOrEqual(took)
  expect(acceptor.context.traffic.sentBytes).toBe(SECRET.length)
  expect(await client.until('client')).toBe(SECRET)
})

test('a scrape waits for the report of a response that the client already has', async () => {
  const { call, descriptor, client, scheduler, ended } = await midWrite()
  call.write(descriptor, SECRET)
  await answer(client)
  const counted = scheduler.settled().then(() => ended.length)
  setImmediate(() => call.report(SECRET))
  expect(await counted).toBe(1)
})

describe('while a worker may write, the descriptor stays open and is nobody else’s', () => {
  test.each([
    ['the client resets', ({ client }) => client.socket.resetAndDestroy()],
    ['the acceptor gives the connection up', ({ connection }) => connection.destroy()],
    ['the server is destroyed', ({ acceptor }) => acceptor.destroy()],
  ])('%s', async (name, strike) => {
    const scene = await midWrite()
    const { call, descriptor, socket, connection } = scene
    strike(scene)
    await until(() => connection.transport.writesDirectly).toBe(false)
    const others = name.includes('server') ? [] : await Promise.all([1, 2, 3].map(() => scene.dial('')))
    await until(() => scene.acceptor.connections.size).toBe(1 + others.length)
    expect(socketBehind(descriptor)).toBe(socket)

    if (!name.includes('resets')) call.write(descriptor, SECRET)
    call.report(SECRET)
    await until(() => socketBehind(descriptor)).not.toBe(socket)
    await until(() => scene.ended).toMatchObject([{ status: 200 }])
    expect(others.map((other) => other.text).join('')).toBe('')
  })
})

test('once the connection has closed, a worker cannot take the loan, whoever has the descriptor or the slot', async () => {
  const { worker, dial, acceptor, pool } = await stage()
  const [late, next] = [worker(), worker()]
  const first = await dial(GET)
  const call = await late.claim()
  first.socket.resetAndDestroy()
  await until(() => acceptor.connections.size).toBe(0)
  expect(call.take()).toBe(-1)

  pool.detach(late.link, false)
  const second = await dial(GET)
  const successor = await next.claim()
  expect(successor.slot).toBe(call.slot)
  expect(call.sendDirectly(SECRET)).toBe(false)
  expect(successor.sendDirectly(responseOf('second'))).toBe(true)
  expect(await second.until('second')).toBe(responseOf('second'))
})

describe('a timeout and the answer are never both written', () => {
  test('the timeout is first', async () => {
    const { worker, dial } = await stage({ handlerTimeout: 40 })
    const puppet = worker()
    const client = await dial(GET)
    const call = await puppet.claim()
    expect((await answer(client)).status).toBe(504)
    expect(call.sendDirectly(SECRET)).toBe(false)
    call.sendFrame(SECRET)
    client.socket.end()
    expect(await lastAnswers(client)).toHaveLength(1)
  })

  test('the worker is first', async () => {
    const { call, descriptor, client, scheduler, rejected } = await midWrite({ handlerTimeout: 400 })
    await until(() => scheduler.calls.list()[0].handlerTime).toBeGreaterThan(500)
    call.write(descriptor, SECRET)
    call.report(SECRET)
    client.socket.end()
    expect(await client.closed()).toBe(SECRET)
    expect(rejected).toEqual([])
  })
})

describe('a worker that is given up', () => {
  test('before it takes the loan, costs a 500 and cannot write', async () => {
    const { worker, dial, pool } = await stage()
    const puppet = worker()
    const client = await dial(GET)
    const call = await puppet.claim()
    pool.detach(puppet.link, false)
    expect(call.take()).toBe(-1)
    expect((await answer(client)).status).toBe(500)
  })

  test.each([true, false])(
    'as it writes, costs that connection once its thread is gone (claim known: %s)',
    async (known) => {
      const { worker, dial, pool, ended } = await stage()
      const puppet = worker()
      // A thread that is being terminated can still claim, and take.
      if (!known) pool.detach(puppet.link, false)
      const client = await dial(GET)
      const call = await puppet.claim()
      const descriptor = call.take()
      const socket = socketBehind(descriptor)
      if (known) pool.detach(puppet.link, false)
      else pool.reap()

      const next = worker()
      const other = await dial(GET)
      const successor = await next.claim()
      expect(socketBehind(descriptor)).toBe(socket)
      call.write(descriptor, SECRET.slice(0, 20))
      call.report(SECRET)
      successor.sendDirectly(responseOf('other'))
      expect(await other.until('other')).toBe(responseOf('other'))

      pool.threadEnded(puppet.link)
      expect(await client.closed()).toBe(SECRET.slice(0, 20))
      await until(() => ended.map(({ status }) => status).sort()).toEqual([200, 500])
    },
  )
})

test.each([
  ['GET', head('GET /b')],
  ['POST', post('/b', 'body')],
  ['malformed request', 'GET /b HTTP/9\r\n\r\n'],
])('a %s that arrives before the report is answered after it', async (kind, request) => {
  const { call, descriptor, client, puppet, acceptor } = await midWrite()
  const sent = GET.length + request.length
  client.send(request)
  await until(() => acceptor.context.traffic.receivedBytes).toBe(sent)
  const second = kind === 'GET' && (await puppet.claim())
  if (second) expect(second.sendDirectly(SECRET)).toBe(false)
  if (second) second.sendFrame(responseOf('second'))
  call.write(descriptor, SECRET)
  call.report(SECRET)
  if (kind === 'POST') (await puppet.claim()).sendDirectly(responseOf('second'))
  const [first, next] = await answers(client, 2)
  expect(first.body).toBe('for the first client')
  expect(next).toMatchObject(kind === 'malformed request' ? { status: 400 } : { body: 'second' })
})

test('what the socket does not take follows through the acceptor, in order', async () => {
  const { worker, dial, acceptor, ended } = await stage()
  const puppet = worker()
  const client = await dial(GET)
  client.socket.pause()
  const bodies = []
  while (acceptor.heldBytes === 0) {
    bodies.push(String(bodies.length).padEnd(1_000_000, 'x'))
    expect((await puppet.claim()).sendDirectly(responseOf(bodies.at(-1)))).toBe(true)
    await until(() => ended.length).toBe(bodies.length)
    client.send(GET)
  }
  client.socket.resume()
  ;(await puppet.claim()).sendDirectly(responseOf('last'))
  expect((await client.until('last')) === [...bodies, 'last'].map(responseOf).join('')).toBe(true)
  expect(ended.slice(0, bodies.length).map(({ sentBytes }) => sentBytes)).toEqual(
    bodies.map((b) => responseOf(b).length),
  )
})

test.each([
  ['HTTP/1.0', 'GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n', {}],
  ['a request to close', head('GET /', 'Connection: close'), {}],
  ['a body that streams', head('POST /', CHUNKED), {}],
  ['an upgrade', head('GET /', 'Connection: upgrade', 'Upgrade: websocket'), {}],
  ['pipelined requests', GET + GET, {}],
  ['--portable-io', GET, { portableIo: true }],
])('no socket is lent for %s', async (_, request, options) => {
  const { worker, dial } = await stage(options)
  const puppet = worker()
  await dial(request)
  expect((await puppet.claim()).take()).toBe(-1)
})

test('a shutdown takes the loans back, so that responses say that the connection closes', async () => {
  const { worker, dial, acceptor } = await stage()
  const puppet = worker()
  const client = await dial(GET)
  const call = await puppet.claim()
  acceptor.askClientsToLeave()
  expect(call.sendDirectly(SECRET)).toBe(false)
  call.sendFrame(SECRET)
  expect((await answer(client)).headers.connection).toBe('close')
})

test('with real workers, clients that come and reset get only their own answers, and each is logged', async () => {
  const server = await ownServer({ mode: 'async' }, { accessLog: true, workers: 3 })
  let answered = 0
  const visit = async (name) => {
    for (let round = 0; round < 25; round++) {
      const client = await server.dial()
      for (let n = 1; n <= 3; n++) {
        const all = await answers(client.send(head(`GET /kept/${name}/${round}/${n}`)), n)
        expect(all.map(({ body }) => JSON.parse(body).url.split('/kept/')[1])).toEqual(
          [1, 2, 3].slice(0, n).map((each) => `${name}/${round}/${each}`),
        )
        answered++
      }
      client.send(head('GET /dropped')).reset()
      await once(client.socket, 'close')
    }
  }
  await Promise.all([...'abcdefgh'].map(visit))
  await server.logged('/kept/', answered)
  expect(server.lines.filter((line) => line.includes('/kept/')).map((line) => JSON.parse(line).status)).toEqual(
    Array(answered).fill(200),
  )
})
