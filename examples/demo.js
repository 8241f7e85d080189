// A plain Fetch app: heddle serve examples/demo.js
import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'

const GiB = 2 ** 30

const INDEX = `Heddle is running. Try:

  GET  /json                    a small JSON answer
  GET  /cpu?ms=50               keeps one worker busy while the others go on serving
  GET  /wait?ms=200             waits without using a core
  POST /digest                  the SHA-256 of an upload of any size
  POST /echo                    streams the upload back
  GET  /events?ms=1000&count=5  server-sent events
  GET  /download?bytes=1048576  a stream of that many bytes
`

class BadParameter extends Error {}

/** A whole number from the query. */
function parameter(request, name, { fallback, min = 0, max }) {
  const text = new URL(request.url).searchParams.get(name)
  if (text === null) return fallback
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
  throw new BadParameter(`${name} must be a whole number from ${min} to ${max}`)
}

/** Counts primes for a while. A core that is shared with other work counts fewer. */
function cpu(request, { workerId }) {
  const ms = parameter(request, 'ms', { fallback: 10, max: 10_000 })
  const end = performance.now() + ms
  let primes = 0
  for (let n = 2; n % 64 !== 0 || performance.now() < end; n++) {
    let divisor = 2
    while (divisor * divisor <= n && n % divisor !== 0) divisor++
    if (divisor * divisor > n) primes++
  }
  return Response.json({ ms, primes, workerId })
}

async function wait(request, { workerId }) {
  const ms = parameter(request, 'ms', { fallback: 200, max: 30_000 })
  await sleep(ms)
  return Response.json({ ms, workerId })
}

async function digest(request) {
  const hash = createHash('sha256')
  let bytes = 0
  for await (const piece of request.body ?? []) {
    hash.update(piece)
    bytes += piece.length
  }
  return Response.json({ bytes, sha256: hash.digest('hex') })
}

// The type is fixed: a browser must not run as a page what a stranger's form has posted.
function echo(request) {
  return new Response(request.body, { headers: { 'content-type': 'application/octet-stream' } })
}

function events(request, { workerId }) {
  const ms = parameter(request, 'ms', { fallback: 1000, min: 10, max: 30_000 })
  const count = parameter(request, 'count', { fallback: 3600, min: 1, max: 1_000_000 })
  async function* ticks() {
    for (let id = 1; id <= count; id++) {
      if (id > 1) await sleep(ms)
      yield Buffer.from(`id: ${id}\ndata: ${JSON.stringify({ time: new Date(), workerId })}\n\n`)
    }
  }
  return new Response(ticks(), { headers: { 'content-type': 'text/event-stream', 'cache-control': 'no-store' } })
}

const BLOCK = Buffer.alloc(64 * 1024, 'heddle.\n')

function download(request) {
  const bytes = parameter(request, 'bytes', { fallback: 2 ** 20, max: 64 * GiB })
  let left = bytes
  const body = new ReadableStream({
    pull(controller) {
      if (left === 0) return controller.close()
      const piece = BLOCK.subarray(0, Math.min(left, BLOCK.length))
      left -= piece.length
      controller.enqueue(piece)
    },
  })
  return new Response(body, { headers: { 'content-type': 'application/octet-stream', 'content-length': `${bytes}` } })
}

const routes = new Map([
  ['/', { method: 'GET', handle: () => new Response(INDEX) }],
  ['/json', { method: 'GET', handle: () => Response.json({ hello: 'world' }) }],
  ['/cpu', { method: 'GET', handle: cpu }],
  ['/wait', { method: 'GET', handle: wait }],
  ['/digest', { method: 'POST', handle: digest }],
  ['/echo', { method: 'POST', handle: echo }],
  ['/events', { method: 'GET', handle: events }],
  ['/download', { method: 'GET', handle: download }],
])

function pathOf(url) {
  const query = url.indexOf('?')
  return url.slice(url.indexOf('/', 'https://'.length), query === -1 ? undefined : query)
}

function refuse(error) {
  if (error instanceof BadParameter) return new Response(`${error.message}\n`, { status: 400 })
  throw error
}

export default {
  fetch(request, context) {
    const route = routes.get(pathOf(request.url))
    if (route === undefined) return new Response('Not found. The routes are listed at /\n', { status: 404 })
    if (route.method !== (request.method === 'HEAD' ? 'GET' : request.method)) {
      const allow = route.method === 'GET' ? 'GET, HEAD' : route.method
      return new Response(`Use ${route.method}\n`, { status: 405, headers: { allow } })
    }
    try {
      const response = route.handle(request, context)
      return response instanceof Promise ? response.catch(refuse) : response
    } catch (error) {
      return refuse(error)
    }
  },
}
