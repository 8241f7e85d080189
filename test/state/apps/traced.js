import { setTimeout as delay } from 'node:timers/promises'
import { trace } from '@opentelemetry/api'
import { HttpClient, proxy } from '../../../dist/src/index.js'

const { UPSTREAM, DEAD } = process.env
const client = new HttpClient()
const forward = proxy(UPSTREAM)
const failover = proxy([DEAD, UPSTREAM])

const routes = {
  async users(request) {
    await delay(1)
    trace.getTracer('app').startSpan('work').end()
    return new Response(await (await client.call(`${UPSTREAM}/data${new URL(request.url).search}`)).text())
  },
  proxied: forward,
  failover,
  missing: async () => new Response(await (await client.call(`${UPSTREAM}/missing`)).text(), { status: 404 }),
  dead: () => client.call(DEAD),
  throws() {
    throw new RangeError('out of range')
  },
  never: () => new Promise(() => {}),
  async register() {
    await import('./otel.js')
    return new Response()
  },
  active: () => Response.json(trace.getActiveSpan() !== undefined),
  stream: () =>
    new Response(
      ReadableStream.from(
        (async function* () {
          yield Buffer.from('a')
          await delay(100)
          yield Buffer.from('b')
        })(),
      ),
    ),
}

export default { fetch: (request, context) => routes[new URL(request.url).pathname.split('/')[1]](request, context) }
