import { Agent } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { APPS } from './apps.js'
import { answer, eventually, gate, launch, open, WORKERS } from './support.js'

const CLIENTS = 8

/** Opens /stream and reads up to the point where it waits for the gate. Gives the function that reads the rest. */
async function halfStream(server, upstream) {
  const response = await open(server, { path: `/stream${upstream.query}` })
  let body = ''
  const ended = new Promise((resolve, reject) => response.on('end', resolve).on('error', reject))
  response.setEncoding('utf8').on('data', (piece) => (body += piece))
  await eventually(() => expect(body).toContain('first piece'))
  await upstream.reached()
  expect(body).not.toContain('second piece')
  return async () => {
    upstream.release()
    await ended
    expect(body).toContain('second piece')
    return { status: response.statusCode, type: response.headers['content-type'] }
  }
}

/** Clients that ask again and again on kept connections, until an answer sends them elsewhere, as at shutdown. */
function load(server, page) {
  const agent = new Agent({ keepAlive: true })
  const tally = { answered: 0, lost: [] }
  async function ask() {
    const response = await open(server, { ...page, agent })
    return { status: response.statusCode, closes: response.headers.connection === 'close', body: await text(response) }
  }
  async function client() {
    for (;;) {
      const got = await ask().catch((error) => error)
      if (got.status !== 200 || !got.body.includes('Hello stranger')) return void tally.lost.push(got)
      tally.answered++
      if (got.closes) return
    }
  }
  const done = Promise.all(Array.from({ length: CLIENTS }, client)).finally(() => agent.destroy())
  const more = (count, from = tally.answered) =>
    eventually(() => expect(tally.lost.length > 0 || tally.answered >= from + count).toBe(true))
  return { tally, done, more }
}

describe.each(APPS)('$name', (app) => {
  const { page = {}, more = [{ path: '/nowhere' }], streams = true } = app

  async function visit(server, upstream) {
    const first = await answer(server, page)
    expect(first.body).toContain('Hello stranger')
    const signed = await answer(server, app.sign(first.body))
    const cookie = signed.headers['set-cookie']?.[0].split(';')[0]
    expect(cookie, signed.body).toBe('name=Ada')
    const second = await answer(server, { ...page, headers: { ...page.headers, cookie } })
    expect(second.body).toContain('Hello Ada')
    const others = await Promise.all(more.map((each) => answer(server, each)))
    return { first, signed, second, others, streamed: streams && (await (await halfStream(server, upstream))()) }
  }

  test('answers as it does under node', async () => {
    const [node, heddle, upstream] = [await launch('node', app), await launch('heddle', app), await gate()]
    expect(await visit(heddle, upstream)).toEqual(await visit(node, upstream))
  })

  test('is reloaded and stopped under load, loses no request, and cleans up', async () => {
    const [server, upstream, later] = [
      await launch('heddle', { ...app, flags: ['--shutdown-delay', '1s'] }),
      await gate(),
      await gate(),
    ]
    const { tally, done, more } = load(server, page)
    const cleanUps = app.cleansUpInAfter ? 1 : WORKERS

    for (const [round, [signal, line]] of [
      ['SIGHUP', '"reloaded"'],
      ['SIGTERM', '"shutting down"'],
    ].entries()) {
      await more(100)
      const finish = streams && (await halfStream(server, upstream))
      if (app.cleansUpInAfter) {
        expect((await answer(server, { method: 'POST', path: `/later${later.query}` })).status).toBe(202)
        await later.reached()
      }
      server.kill(signal)
      await server.logged(line)
      await (signal === 'SIGHUP' ? more(100) : done.then(server.refusing))
      if (finish) await finish()
      // Time enough to end for a worker that does not wait for its app.
      if (app.cleansUpInAfter) await delay(500)
      later.release()
      await server.logged('cleaned up', cleanUps * (round + 1))
    }

    expect(await server.ended, server.output()).toBe(0)
    expect(tally.lost).toEqual([])
    expect(server.count('cleaned up')).toBe(cleanUps * 2)
    expect(server.output()).not.toMatch(/"level":50|drain timeout|Skipped/)
  })
})
