// One turn of the acceptor's event loop can read thousands of requests, and their answers do not all fit a session buffer.

import { once } from 'node:events'
import { createServer } from 'node:net'
import { setEnvironmentData } from 'node:worker_threads'
import { expect, onTestFinished, test } from 'vitest'
import { SESSION_BUFFER_BYTES } from '../../src/channel/worker-memory.js'
import { rawClient } from '../support/raw-client.js'
import { appFile, MODES, start } from '../support/server.js'
import { answers, head } from './wire.js'

const SIZE = 60_000
const FIT = Math.floor(SESSION_BUFFER_BYTES / SIZE)
const WAVE = 128

const APP = `
  import { getEnvironmentData } from 'node:worker_threads'
  const started = getEnvironmentData('calls started')
  export default {
    fetch() {
      Atomics.add(started, 0, 1)
      Atomics.notify(started, 0)
      return new Response('x'.repeat(${SIZE}))
    },
  }`

/** Gives a function that has `action` run among this thread's socket reads, after those that are already due. */
async function amongReads(action) {
  const listener = createServer().listen(0, '127.0.0.1')
  onTestFinished(() => void listener.close())
  await once(listener, 'listening')
  const [[accepted], client] = await Promise.all([once(listener, 'connection'), rawClient(listener.address())])
  accepted.on('error', () => {})
  const done = new Promise((resolve) => accepted.once('data', () => resolve(action())))
  return () => {
    client.send('.')
    return done
  }
}

test.each(MODES)(
  '%s mode: a worker does not wait for the end of a long turn to get rid of its answers',
  async (mode) => {
    const started = new Int32Array(new SharedArrayBuffer(4))
    setEnvironmentData('calls started', started)
    const server = await start(appFile(APP), { mode, workers: 1 })
    const holdTurnUntil = (count) => () => {
      for (let seen = Atomics.load(started, 0); seen < count; seen = Atomics.load(started, 0)) {
        if (Atomics.wait(started, 0, seen, 10_000) === 'timed-out') return `stalled after ${seen} calls`
      }
      return 'went on'
    }
    const holds = [await amongReads(holdTurnUntil(FIT - 5)), await amongReads(holdTurnUntil(FIT + 20))]
    const clients = await Promise.all(Array.from({ length: 2 * WAVE }, () => rawClient(server)))
    await expect.poll(() => server.view.traffic.connectionsOpen, { timeout: 20_000 }).toBe(clients.length)

    const outcomes = holds.map((hold, wave) => {
      for (const client of clients.slice(wave * WAVE, (wave + 1) * WAVE)) client.send(head('GET /'))
      return hold()
    })
    expect(await Promise.all(outcomes)).toEqual(['went on', 'went on'])
    for (const client of clients) expect((await answers(client, 1))[0].body).toHaveLength(SIZE)
  },
)
