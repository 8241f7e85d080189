import { describe, expect, test } from 'vitest'
import { answer, answers, head, lastAnswers, newId, ownServer, post, sharedServer, VARIANTS } from './wire.js'

describe.each(VARIANTS)('%s', (_, variant) => {
  // With one worker, a call that kept its place would block the next in blocking mode.
  const server = sharedServer(variant, { workers: 1 })
  const stillServes = async () => expect((await answer(await server.dial(head('GET /text?id=ok')))).body).toBe('ok')

  test('a call that ends normally does not fire the signal', async () => {
    const id = newId()
    for (const request of [
      head(`GET /text?id=${id}`),
      head(`GET /pieces?id=${id}`),
      post(`/digest?id=${id}`, 'x'.repeat(99_999)),
    ]) {
      const client = await server.dial(request)
      await answer(client)
      client.socket.end()
      await client.closed()
    }
    await stillServes()
    expect(server.has(`${id} aborted`)).toBe(false)
  })

  test('FIN fires the signal, and the answer is still delivered', async () => {
    const id = newId()
    const client = await server.dial(post(`/wait?id=${id}`, 'sent before the FIN'))
    await server.logged(`${id} waiting`)
    client.socket.end()
    await server.logged(`${id} aborted`)
    await server.release(id)
    expect(await lastAnswers(client)).toMatchObject([{ status: 200, body: 'sent before the FIN' }])
  })

  test('all requests sent before a FIN are answered', async () => {
    const client = await server.dial(post('/whole', 'a') + head('GET /text?id=b') + post('/whole', 'c'.repeat(300_000)))
    client.socket.end()
    expect((await lastAnswers(client)).map(({ body }) => body.length)).toEqual([1, 1, 300_000])
  })

  test('FIN inside a head just closes', async () => {
    const client = await server.dial('GET / HT')
    client.socket.end()
    expect(await client.closed()).toBe('')
  })

  test('a reset fires the signal and cancels the response stream', async () => {
    const id = newId()
    const client = await server.dial(head(`GET /gated?id=${id}`))
    await client.until('\r\n\r\n')
    client.reset()
    await server.logged(`${id} aborted`)
    await server.logged(`${id} cancelled`)
    await stillServes()
  })

  test('a reset fails the read of the request body', async () => {
    const id = newId()
    const client = await server.dial(`${head(`POST /digest?id=${id}`, 'Content-Length: 10')}abc`)
    await server.logged(`${id} reading`)
    client.reset()
    await server.logged(`${id} aborted`)
    await server.logged(`${id} failed`)
    await stillServes()
  })

  test('a failed write cancels the stream, and every slot is freed', async () => {
    for (let round = 0; round < 5; round++) {
      const id = newId()
      const client = await server.dial(head(`GET /endless?id=${id}`).repeat(3))
      await client.until('xxx')
      client.socket.destroy()
      await server.logged(`${id} cancelled`)
    }
    await stillServes()
    const metrics = async () => (await fetch(`${server.adminUrl}/metrics`)).text()
    await expect.poll(metrics, { timeout: 20_000 }).toMatch(/^heddle_calls_in_flight(\{.*\})? 0$/m)
  })
})

test('after FIN, a call is cancelled once it has been silent for 5 s', async () => {
  const check = async ([, variant]: (typeof VARIANTS)[number]) => {
    const server = await ownServer(variant, { workers: 1 })
    const id = newId()
    const client = await server.dial(head(`GET /gated?id=${id}`))
    await client.until('\r\n\r\n')
    const since = performance.now()
    client.socket.end()
    expect(await lastAnswers(client)).toEqual([])
    expect(performance.now() - since).toBeGreaterThan(4900)
    await server.logged(`${id} cancelled`)
  }
  await Promise.all(VARIANTS.map(check))
})

describe('after FIN, a call that has been queued for 1 s', () => {
  const server = sharedServer({ mode: 'blocking' }, { workers: 1, queueTimeout: 0 })

  async function leaveInQueue() {
    const id = newId()
    const client = await server.dial(head(`GET /text?id=${id}`))
    client.socket.end()
    expect(await client.closed()).toBe('')
    return id
  }

  test('is cancelled, and never runs', async () => {
    const busy = newId()
    const holder = await server.dial(head(`GET /wait?id=${busy}`))
    await server.logged(`${busy} waiting`)
    const id = await leaveInQueue()
    await server.release(busy)
    await answers(holder.send(head('GET /text')), 2)
    expect(server.has(id)).toBe(false)
  })

  test('does not take the answer before it down with it', async () => {
    const busy = newId()
    const client = await server.dial(head(`GET /wait?id=${busy}`) + head('GET /text'))
    await server.logged(`${busy} waiting`)
    client.socket.end()
    // Once a later call has been dropped from the queue, the one behind `busy` has been there long enough too.
    await leaveInQueue()
    await server.release(busy)
    expect((await answer(client)).body).toBe(busy)
  })
})
