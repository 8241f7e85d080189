// Servers for the client and the proxy to talk to. All are on loopback and end with the running test.

import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect, createServer as createNetServer } from 'node:net'
import { networkInterfaces } from 'node:os'
import { onTestFinished, vi } from 'vitest'

export const HAS_IPV6 = Object.values(networkInterfaces()).some((list) => list.some((it) => it.address === '::1'))

export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 })

export async function listen(server, host = '127.0.0.1', scheme = 'http') {
  const sockets = []
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})))
  await once(server.listen({ port: 0, host, backlog: 4096 }), 'listening')
  const stop = () => {
    server.close()
    for (const socket of sockets) socket.destroy()
  }
  onTestFinished(stop)
  const { port } = server.address()
  return { url: `${scheme}://${host.includes(':') ? `[${host}]` : host}:${port}`, port, server, sockets, stop }
}

export function nodeServer(listener, host?) {
  return listen(createServer({ keepAliveTimeout: 60_000 }, listener), host)
}

/** Answers with what it saw of the request. */
export async function describeRequest(request, response) {
  const { method, url, headers } = request
  const body = await digest(request).catch(() => undefined)
  response.setHeader('content-type', 'application/json')
  response.end(JSON.stringify({ method, url, headers, trailers: request.trailers, ...body }))
}

export function echo(request, response) {
  response.flushHeaders()
  request.pipe(response)
}

/** Calls `answer(socket, count, head)` for each request head, where `count` is its place on that connection. */
export async function rawServer(answer) {
  const heads = []
  const server = createNetServer({ noDelay: true }, (socket) => {
    let count = 0
    let text = ''
    socket.on('data', (bytes) => {
      text = text.slice(-4096) + bytes.toString('latin1')
      const head = /[A-Z]+ \S+ HTTP\/1\.1\r\n.*?\r\n\r\n/s.exec(text)?.[0]
      if (head === undefined) return
      text = ''
      heads.push(head)
      answer(socket, ++count, head)
    })
  })
  return { ...(await listen(server)), heads }
}

export const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'

/** A URL that refuses connections. Its port is held by a client socket of this test, so nobody else can listen there. */
export async function refusingUrl() {
  const { port } = await listen(createNetServer())
  const holder = connect({ host: '127.0.0.1', port, localAddress: '127.0.0.1' }).on('error', () => {})
  await once(holder, 'connect')
  onTestFinished(() => void holder.destroy())
  return `http://127.0.0.1:${holder.localPort}`
}

export async function digest(pieces) {
  const hash = createHash('sha256')
  let size = 0
  for await (const piece of pieces) {
    hash.update(piece)
    size += Buffer.byteLength(piece)
  }
  return { size, sha: hash.digest('hex') }
}

/** A prime length, so that no piece lines up with a buffer. */
const BLOCK = randomBytes(100_003)

export function* blocks(count) {
  for (let i = 0; i < count; i++) yield Buffer.concat([Buffer.from(`${i}`), BLOCK])
}

/** Writes without end, as fast as `stream` takes it. Resolves with the count of bytes once it has stood still. */
export function flood(stream) {
  return new Promise((resolve) => {
    let written = 0
    let timer: NodeJS.Timeout
    const more = () => {
      clearTimeout(timer)
      do written += BLOCK.length
      while (stream.write(BLOCK) && written < 2 ** 28)
      if (written >= 2 ** 28) stream.off('drain', more)
      timer = setTimeout(() => resolve(written), 400)
    }
    stream.on('drain', more)
    more()
  })
}

/** More than the kernel's socket buffers along the way hold, and far less than `flood` would write. */
export const IN_FLIGHT_BOUND = 64 * 2 ** 20
