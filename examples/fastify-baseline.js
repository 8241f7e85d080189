// The routes of demo.js on plain Fastify, to compare with: node examples/fastify-baseline.js
// It listens on HOST and PORT, and serves /metrics on ADMIN_PORT.
import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import { collectDefaultMetrics, Histogram, register } from 'prom-client'

const { HOST: host = '127.0.0.1', PORT = 3000, ADMIN_PORT = 9464 } = process.env
const BLOCK = Buffer.alloc(64 * 1024, 'heddle.\n')

const integer = (fallback, minimum, maximum) => ({ type: 'integer', default: fallback, minimum, maximum })
const query = (properties) => ({ schema: { querystring: { type: 'object', properties } } })

collectDefaultMetrics()
const durations = new Histogram({
  name: 'fastify_http_request_duration_seconds',
  help: 'Time in Fastify. Leaves out the wait for a busy event loop, which Fastify cannot see.',
})

const app = Fastify({ forceCloseConnections: true })
app.addHook('onResponse', (_request, reply, done) => {
  durations.observe(reply.elapsedTime / 1000)
  done()
})

// Uploads stay streams, whatever their type.
app.removeAllContentTypeParsers()
app.addContentTypeParser('*', (_request, _payload, done) => done(null))

app.get('/', () => 'Fastify is running, with the routes of examples/demo.js\n')

app.get('/json', () => ({ hello: 'world' }))

app.get('/cpu', query({ ms: integer(10, 0, 10_000) }), ({ query: { ms } }) => {
  const end = performance.now() + ms
  let primes = 0
  for (let n = 2; n % 64 !== 0 || performance.now() < end; n++) {
    let divisor = 2
    while (divisor * divisor <= n && n % divisor !== 0) divisor++
    if (divisor * divisor > n) primes++
  }
  return { ms, primes }
})

app.get('/wait', query({ ms: integer(200, 0, 30_000) }), ({ query: { ms } }) => sleep(ms, { ms }))

app.post('/digest', async ({ raw }) => {
  const hash = createHash('sha256')
  let bytes = 0
  for await (const piece of raw) {
    hash.update(piece)
    bytes += piece.length
  }
  return { bytes, sha256: hash.digest('hex') }
})

app.post('/echo', ({ raw }, reply) => reply.type('application/octet-stream').send(raw))

app.get('/events', query({ ms: integer(1000, 10, 30_000), count: integer(3600, 1, 1_000_000) }), ({ query }, reply) => {
  async function* ticks() {
    for (let id = 1; id <= query.count; id++) {
      if (id > 1) await sleep(query.ms)
      yield `id: ${id}\ndata: ${JSON.stringify({ time: new Date() })}\n\n`
    }
  }
  return reply.type('text/event-stream').header('cache-control', 'no-store').send(Readable.from(ticks()))
})

app.get('/download', query({ bytes: integer(2 ** 20, 0, 2 ** 36) }), ({ query: { bytes } }, reply) => {
  function* pieces() {
    for (let left = bytes; left > 0; left -= BLOCK.length) yield BLOCK.subarray(0, Math.min(left, BLOCK.length))
  }
  return reply.type('application/octet-stream').header('content-length', bytes).send(Readable.from(pieces()))
})

const admin = Fastify()
admin.get('/metrics', (_request, reply) => {
  reply.type(register.contentType)
  return register.metrics()
})

const url = await app.listen({ host, port: Number(PORT) })
const adminUrl = await admin.listen({ host, port: Number(ADMIN_PORT) })
console.log(JSON.stringify({ msg: 'listening', url, adminUrl }))

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => Promise.all([app.close(), admin.close()]))
