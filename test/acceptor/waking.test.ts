// The acceptor saves wake-ups where it can. None of its savings may leave a call or an answer behind.

import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { appFile, MODES, start } from '../support/server.js'
import { answers, head, ownServer } from './wire.js'

const APP = `
  const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
  const forEver = () => { console.log('blocked'); block(Infinity) }
  export default {
    fetch({ url }, { workerId }) {
      if (url.endsWith('/never')) forEver()
      if (url.endsWith('/never-in-a-timer')) setTimeout(forEver, 20)
      if (url.endsWith('/dear')) block(5)
      const response = new Response(String(workerId))
      return url.endsWith('/cheap') ? response : (async () => { await null; await null; return response })()
    },
  }`

/** Nothing rescues a call that was left behind, so the test would hang. */
const serve = (options) => start(appFile(APP), { stuckTimeout: 0, handlerTimeout: 0, queueTimeout: 0, ...options })

async function call(server, path, count = 1) {
  const client = (await rawClient(server)).send(head(`GET ${path}`).repeat(count))
  return (await answers(client, count)).map(({ body }) => body)
}

describe.each(MODES)('%s mode', (mode) => {
  test.each([
    ['a call', '/never', 0],
    ['a call, after many cheap ones', '/never', 1000],
    ['a timer', '/never-in-a-timer', 0],
    ['a timer, after many cheap calls', '/never-in-a-timer', 1000],
  ])('a worker that is held by %s leaves all calls to the other', async (_, path, cheapCalls) => {
    const server = await serve({ mode })
    if (cheapCalls > 0) await call(server, '/cheap', cheapCalls)
    ;(await rawClient(server)).send(head(`GET ${path}`))
    await server.logged('blocked')
    const workers = []
    for (let i = 0; i < 5; i++) workers.push(...(await call(server, '/cheap')))
    expect(workers).toEqual(Array(5).fill(workers[0]))
  })

  test.each(['/cheap', '/microtasks', '/dear'])(
    'answers to %s go out before a call that never returns',
    async (path) => {
      const server = await serve({ mode, workers: 1 })
      const requests = head(`GET ${path}`).repeat(12) + head('GET /never') + head('GET /cheap')
      const responses = await answers((await rawClient(server)).send(requests), 12)
      expect(responses.map(({ status }) => status)).toEqual(Array(12).fill(200))
    },
  )

  test('dear calls spread over the workers, also after many cheap ones', async () => {
    const server = await serve({ mode })
    await call(server, '/cheap', 1000)
    expect(new Set(await call(server, '/dear', 48)).size).toBe(2)
  })
})

test('under TLS a client that stops reading counts as a stall, and one that reads does not', async () => {
  const server = await ownServer({ mode: 'async', tls: true })
  await answers(await server.dial(head('GET /text?id=ok').repeat(10)), 10)
  expect(server.view.traffic.responseStalls).toBe(0)
  ;(await server.dial(head('GET /endless?id=stalled'))).socket.pause()
  await expect.poll(() => server.view.traffic.responseStalls, { timeout: 20_000 }).toBeGreaterThan(0)
})
