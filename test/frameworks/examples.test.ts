import { once } from 'node:events'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import WebSocket from 'ws'
import { ROOT, start } from '../support/server.js'

const example = (name) => join(ROOT, 'examples/frameworks', name)

test.each(['hono.js', 'express.cjs', 'fastify.js', 'koa.js', 'typescript.ts'])('%s greets and echoes', async (name) => {
  const server = await start(example(name), { workers: 1 })
  expect(await (await fetch(`${server.url}/hello/you`)).json()).toEqual({ hello: 'you' })
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":1}' }
  expect(await (await fetch(`${server.url}/echo`, init)).json()).toEqual({ a: 1 })
  await server.close()
})

test('websocket.js reaches a client of another worker', async () => {
  // In blocking mode each socket has a worker to itself.
  const server = await start(example('websocket.js'), { mode: 'blocking' })
  const sockets = [1, 2].map(() => new WebSocket(`ws://127.0.0.1:${server.port}`))
  for (const socket of sockets) onTestFinished(() => socket.terminate())
  await Promise.all(sockets.map((socket) => once(socket, 'open')))
  const received = Promise.all(sockets.map((socket) => once(socket, 'message')))
  sockets[0].send('hello')
  expect((await received).map(([message]) => String(message))).toEqual(['hello', 'hello'])
})
