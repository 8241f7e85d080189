import fc from 'fast-check'
import { expect, test } from 'vitest'
import { cut, damaged, validRequest } from '../protocol/messages.js'
import { MODES } from '../support/server.js'
import { answer, head, ownServer } from './wire.js'

test.each([...MODES.map((mode) => [mode, 'app']), ['blocking', 'servlet'], ['async', 'listener']])(
  '%s %s: whatever a client sends before it leaves, the connection ends and nothing is kept',
  async (mode, app) => {
    const server = await ownServer({ mode }, {}, app)
    const wire = fc.array(fc.oneof(validRequest, validRequest, damaged(validRequest)), { minLength: 1, maxLength: 4 })
    const property = fc.asyncProperty(
      wire,
      fc.array(fc.nat(), { maxLength: 3 }),
      fc.boolean(),
      async (messages, places, reset) => {
        const client = await server.dial()
        for (const piece of cut(messages.join(''), places)) {
          await new Promise((resolve) => client.socket.write(piece, 'latin1', () => setImmediate(resolve)))
        }
        if (reset) return void client.reset()
        client.socket.end()
        expect(await client.closed()).not.toContain('HTTP/1.1 500')
      },
    )
    await fc.assert(property, { seed: 1, numRuns: 150, endOnFailure: true })

    const metrics = async () => (await fetch(`${server.adminUrl}/metrics`)).text()
    for (const gauge of ['connections_open', 'calls_in_flight', 'queue_length']) {
      await expect.poll(metrics, { timeout: 20_000 }).toMatch(new RegExp(`^heddle_${gauge}\\S* 0$`, 'm'))
    }
    expect(await metrics()).not.toMatch(/^heddle_worker_restarts_total\S* [1-9]/m)
    expect((await answer(await server.dial(head('GET /text')))).status).toBe(200)
  },
)
