import { get } from 'node:http'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { isWhole, mayFail, plans } from '../support/fickle.js'
import { appFile, start } from '../support/server.js'

const PRELUDE = `
  import { handOver } from '${new URL('../support/fickle.js', import.meta.url)}'
  const planOf = (url) => JSON.parse(decodeURIComponent(url.split('?')[1]))
`
const APPS = {
  listener: `export default (request, response) => {
    const plan = planOf(request.url)
    plan.forEach((piece, i) => handOver(piece, i, (it) => (i + 1 < plan.length ? response.write(it) : response.end(it))))
  }`,
  'raw socket': `export default ({ url, socket }, response) => {
    socket.write('HTTP/1.1 200 OK\\r\\n\\r\\n')
    planOf(url).forEach((piece, i) => handOver(piece, i, (it) => socket.write(it)))
    socket.end()
  }`,
  fetch: `export default { fetch: ({ url }) => new Response(new ReadableStream({
    start(controller) {
      planOf(url).forEach((piece, i) => handOver(piece, i, (it) => controller.enqueue(it)))
      controller.close()
    },
  })) }`,
  generator: `async function* pieces(plan) {
    for (const [i, piece] of plan.entries()) yield handOver(piece, i, (it) => it)
  }
  export default { fetch: ({ url }) => new Response(pieces(planOf(url))) }`,
  'whole read': `async function* pieces(plan) {
    for (const [i, piece] of plan.entries()) {
      yield handOver(piece, i, (it) => it)
      await new Promise(setImmediate)
    }
  }
  export default { fetch: async ({ url }) => new Response(await new Response(pieces(planOf(url))).bytes()) }`,
  servlet: `export default { service(request, response) {
    planOf(request.url).forEach((piece, i) => handOver(piece, i, (it) => response.write(it)))
  } }`,
}

/** The body of a complete 200; undefined for a 500 or a cut. */
function ask(server, plan) {
  return new Promise((resolve) => {
    get(`${server.url}/?${encodeURIComponent(JSON.stringify(plan))}`, (response) => {
      const outcome = (pieces) => resolve(response.statusCode === 500 ? undefined : Buffer.concat(pieces))
      response.toArray().then(outcome, () => resolve(undefined))
    }).on('error', () => resolve(undefined))
  })
}

const BYSTANDER = [{ size: 300_000, harm: 'none' }]
const WASM = [{ size: 200_000, harm: 'wasm', moment: 'now' }]
const crashes = (server) => server.lines.filter((line) => /crash|replac/i.test(line))

test.each(Object.keys(APPS))('%s: whatever happens to a buffer costs at most its own request', async (shape) => {
  const server = await start(appFile(PRELUDE + APPS[shape]), { workers: 1 })
  let failures = 0
  const property = fc.asyncProperty(plans(fc), async (plan) => {
    const [body, other] = await Promise.all([ask(server, plan), ask(server, BYSTANDER)])
    expect(isWhole(BYSTANDER, other)).toBe(true)
    expect(body === undefined ? mayFail(plan) : isWhole(plan, body)).toBe(true)
    if (body === undefined) failures++
  })
  await fc.assert(property, { seed: 14, numRuns: 30, examples: [[WASM]], endOnFailure: true })
  expect(failures).toBeGreaterThan(0)
  await server.logged('detached or shrunk')
  expect(crashes(server)).toEqual([])
})

test('a buffer that is lost in a corked stdout costs only its own text', async () => {
  const app = `export default { fetch({ url }) {
    process.stdout.cork()
    planOf(url).forEach((piece, i) => handOver(piece, i, (it) => process.stdout.write(it)))
    process.stdout.write('|end\\n')
    process.stdout.uncork()
    return new Response('ok')
  } }`
  const server = await start(appFile(PRELUDE + app), { workers: 1 })
  const plan = ['transfer', 'lie', 'shrink', 'none'].map((harm) => ({ size: 2, harm, moment: 'now' }))
  expect(String(await ask(server, plan))).toBe('ok')
  await server.logged('|end')
  expect(server.lines.slice(-3)).toEqual(['bb', 'dd', '|end'])
})

test.each([
  [
    'an error that throws when it is looked at',
    'const { proxy, revoke } = Proxy.revocable({}, {}); revoke(); throw proxy',
  ],
  [
    'a reason phrase that changes',
    `let looks = 0
    const statusText = { toString: () => (looks++ === 0 ? 'Fine' : 'Fine\\r\\nForged: 1') }
    return { [Symbol.toStringTag]: 'Response', status: 500, statusText, headers: [], body: null }`,
  ],
])('%s costs only its own request', async (_, code) => {
  const server = await start(appFile(`export default { fetch() { ${code} } }`), { workers: 1 })
  const response = await fetch(server.url)
  expect([response.status, response.headers.get('forged')]).toEqual([500, null])
  expect(crashes(server)).toEqual([])
})
