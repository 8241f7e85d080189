import fc from 'fast-check'
import { expect, test } from 'vitest'
import { handOver, isWhole, mayFail, plans } from '../support/fickle.js'
import { nodeServer } from './peers.js'
import { clientThread, newClient } from './styles.js'

const FICKLE = new URL('../support/fickle.js', import.meta.url).href

async function* pieces(plan) {
  for (const [i, piece] of plan.entries()) yield handOver(piece, i, (it) => it)
}

function viaChannel(client, url, plan) {
  return new Promise((onResponse, onError) => {
    const channel = client.open(url, { method: 'POST' }, { onResponse, onError })
    try {
      for (const [i, piece] of plan.entries()) handOver(piece, i, (it) => channel.write(it))
      channel.close()
    } catch (error) {
      channel.abort(error)
    }
  })
}

// As text, because the test runner rewrites `import`.
const BLOCKING = `async (client, url, plan, module) => {
  const { handOver } = await import(module)
  function* pieces() {
    for (const [i, piece] of plan.entries()) yield handOver(piece, i, (it) => it)
  }
  return client.callSync(url, { body: pieces() }).text()
}`

test.each(['bytes', 'generator', 'channel', 'callSync'])(
  '%s: a body arrives whole, or its call fails',
  async (kind) => {
    const bodies = []
    const server = await nodeServer((request, response) => {
      const keep = (all) => response.end(`${bodies.push(Buffer.concat(all)) - 1}`)
      request.toArray().then(keep, () => {})
    })
    const client = newClient()
    const run = kind === 'callSync' && clientThread()
    async function send(plan) {
      if (run) return run(BLOCKING, server.url, plan, FICKLE)
      if (kind === 'channel') return (await viaChannel(client, server.url, plan)).text()
      if (kind === 'generator') return (await client.call(server.url, { body: pieces(plan) })).text()
      return (await handOver(plan[0], 0, (body) => client.call(server.url, { body }))).text()
    }
    let failures = 0
    const property = fc.asyncProperty(plans(fc), async (given) => {
      const plan = kind === 'bytes' ? given.slice(0, 1) : given
      const outcome = await send(plan).catch((error) => error)
      if (typeof outcome === 'string') expect(isWhole(plan, bodies[outcome])).toBe(true)
      else expect([mayFail(plan), outcome.code]).toEqual([true, 'HEDDLE_BUFFER_LOST'])
      if (typeof outcome !== 'string') failures++
      bodies.length = 0
    })
    await fc.assert(property, { seed: 14, numRuns: 50, endOnFailure: true })
    expect(failures).toBeGreaterThan(0)
  },
)
