// One route for each thing an app may do with Node's request and response. It reports what it sees over a
// BroadcastChannel, which works from a worker as it does from the test's own thread.
import { AsyncLocalStorage } from 'node:async_hooks'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer, IncomingMessage, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { finished, pipeline } from 'node:stream/promises'
import { setTimeout } from 'node:timers/promises'

const reports = new BroadcastChannel('node-adapter')
reports.unref()
const report = (req, value) => reports.postMessage({ url: req.url, value })
const json = (res, value) => res.end(JSON.stringify(value))
const closed = (emitter) => new Promise((resolve) => emitter.once('close', resolve))
const codeOf = (action) => {
  try {
    action()
  } catch (error) {
    return error.code
  }
}
const storage = new AsyncLocalStorage()
const PIECE = Buffer.alloc(65536, 'x')

/** Reports which events came, once both sides have closed. */
async function watch(req, res) {
  const seen = []
  for (const event of ['aborted', 'end', 'error']) req.on(event, (error) => seen.push(error?.code ?? event))
  res.on('finish', () => seen.push('finish'))
  const signal = req.signal
  await Promise.all([closed(req), closed(res)])
  await setTimeout(10)
  // Only some versions of Node have the signal.
  const signalAgrees = !signal || signal.aborted !== seen.includes('finish')
  report(req, { seen: seen.sort(), complete: req.complete, destroyed: res.destroyed, signalAgrees })
}

const routes = {
  request(req, res) {
    const { method, url, httpVersion, headers, rawHeaders, headersDistinct, socket } = req
    const real = req instanceof IncomingMessage && res instanceof ServerResponse && res.req === req
    json(res, { method, url, httpVersion, headers, rawHeaders, headersDistinct, real, same: socket === res.socket })
  },
  socket({ socket }, res) {
    const { remoteAddress, remotePort, remoteFamily, localAddress, localPort, encrypted } = socket
    socket.setNoDelay(true).setKeepAlive(true)
    json(res, { remoteAddress, remotePort, remoteFamily, localAddress, localPort, encrypted })
  },
  whole: (_req, res) => res.end('héllo'),
  empty: (_req, res) => res.end(),
  status: (req, res) => res.writeHead(Number(req.url.split('?')[1])).end('body'),
  reason: (_req, res) => res.writeHead(299, 'Quite Fine', { 'X-Count': 3, 'Set-Cookie': ['a=1', 'b=2'] }).end('x'),
  flat: (_req, res) => res.writeHead(200, ['X-One', '1', 'X-One', '2', 'Content-Length', '1']).end('x'),
  pairs: (_req, res) => res.writeHead(200, [['X-One', '1']]).end('x'),
  merged: (_req, res) => res.setHeader('X-One', 'old').setHeader('X-Two', 2).writeHead(200, { 'x-one': 'new' }).end(),
  latin: (_req, res) => res.setHeader('X-Name', 'café').end(Buffer.from('x')),
  chunked: (_req, res) => res.setHeader('Transfer-Encoding', 'chunked').end('by request'),
  last: (_req, res) => res.setHeader('Connection', 'close').end('bye'),
  large: (_req, res) => res.end('é'.repeat(2 ** 21)),
  encodings(_req, res) {
    res.write('6869', 'hex')
    res.write('')
    res.write(new Uint8Array([32, 33]).subarray(0, 1))
    res.end('é', 'latin1')
  },
  async pieces(_req, res) {
    res.setHeader('Content-Length', 6)
    await new Promise((resolve) => res.write('one', resolve))
    res.cork()
    res.write('t')
    res.write('wo')
    res.uncork()
    await setTimeout(1)
    res.end()
  },
  misuse(_req, res) {
    const value = codeOf(() => res.writeHead(200, { 'X-Bad': 'a\r\nb' }))
    const name = codeOf(() => res.writeHead(200, { 'Bad Name': 'a' }))
    res.writeHead(200)
    json(res, { value, name, sent: res.headersSent, late: codeOf(() => res.setHeader('a', 'b')) })
  },
  async trailers(req, res) {
    const body = await text(req)
    res.setHeader('Trailer', 'X-Sum').addTrailers({ 'X-Sum': 'a: b', 'X-List': ['1', '2'] })
    json(res, { body, trailers: req.trailers, complete: req.complete })
  },
  hints(_req, res) {
    res.writeProcessing()
    res.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' }, () => res.end('page'))
  },
  async flush(req, res) {
    res.flushHeaders()
    res.end(await text(req))
  },
  drains(req, res) {
    req.resume()
    setImmediate(() => res.end())
  },
  echo: (req, res) => req.pipe(res),
  hash(req, res) {
    const hash = createHash('sha256')
    req.on('data', (piece) => hash.update(piece)).on('end', () => res.end(hash.digest('hex')))
  },
  async early(req, res) {
    res.end('accepted')
    report(req, await text(req))
  },
  async partly(req, res) {
    for await (const _ of req) break
    res.writeHead(413, { Connection: 'close' }).end('enough')
  },
  /** Reads nothing until the test says so. */
  async slow(req, res) {
    report(req, 'waiting')
    await once(reports, 'message')
    const buffered = req.readableLength
    let length = 0
    for await (const piece of req) length += piece.length
    json(res, { buffered, length })
  },
  /** Writes until 'drain' stays away, tells how far it got, and then finishes. */
  async flood(req, res) {
    let stalledAt
    for (let sent = 1; sent <= 1024; sent++) {
      if (res.write(PIECE)) continue
      const drained = once(res, 'drain')
      if (!stalledAt && (await Promise.race([drained, setTimeout(200, 'stalled')])) === 'stalled') {
        stalledAt = sent * PIECE.length
        report(req, stalledAt)
      }
      await drained
    }
    res.end()
  },
  async twice(_req, res) {
    for (let i = 0; i < 2; i++) await pipeline(Readable.from([PIECE, PIECE, PIECE]), res, { end: false })
    res.end()
  },
  async endless(req, res) {
    const source = new Readable({ read: () => source.push(PIECE) })
    report(req, await pipeline(source, res).catch((error) => error.code))
  },
  async careless(req, res) {
    res.write('first')
    await closed(res)
    res.write('nobody listens')
    res.end('nor for errors')
    await setTimeout(10)
    report(req, 'survived')
  },
  normal(req, res) {
    watch(req, res)
    req.socket.once('close', () => {})
    res.end('done')
  },
  abandoned(req, res) {
    watch(req, res)
    if (req.url.endsWith('?read')) req.resume()
    res.flushHeaders()
  },
  async callbacks(req, res) {
    const order = []
    res.write('a', () => order.push('write'))
    res.end('b', () => order.push('end'))
    await Promise.all([finished(res), closed(res)])
    report(req, { order, finished: res.writableFinished, socket: res.socket })
  },
  regret(req, res) {
    res.write('a', (error) => report(req, error instanceof Error))
    res.destroy()
  },
  destroy: (_req, res) => res.destroy(new Error('on purpose')),
  cut: (_req, res) => res.write('part', () => res.destroy()),
  hangup: (req) => req.socket.end(),
  after(req, res) {
    res.end('complete')
    req.socket.end()
  },
  raw: (req) => req.socket.end('HTTP/1.1 202 Raw\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nraw\r\n0\r\n\r\n'),
  timeout: (_req, res) => res.setTimeout(20, () => res.writeHead(503).end('too slow')),
  idle: (req) => req.setTimeout(20),
  context(req, res) {
    storage.run('kept', () => res.end('x', () => report(req, storage.getStore())))
  },
  later: (_req, res) => setTimeout(30).then(() => res.end('later')),
  throws() {
    throw new Error('thrown by the listener')
  },
  rejects: () => setTimeout(1).then(() => routes.throws()),
  throwsOnData: (req) => req.on('data', routes.throws),
  short: (_req, res) => res.setHeader('Content-Length', 10).end('short'),
}

const server = createServer((req, res) => routes[req.url.slice(1).split('?')[0]](req, res))
server.on('checkContinue', (req, res) => {
  if (req.url === '/refused') return res.writeHead(403).end()
  res.writeContinue()
  return server.emit('request', req, res)
})

export default server
