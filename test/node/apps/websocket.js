import { createServer, ServerResponse } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { WebSocketServer } from 'ws'

const reports = new BroadcastChannel('node-adapter')
reports.unref()

const sockets = new WebSocketServer({ noServer: true, perMessageDeflate: true })
sockets.on('connection', (socket, req) => {
  socket.send(`welcome ${req.socket.remoteAddress}`)
  socket.on('message', (data, binary) => {
    if (!binary && String(data) === 'close') socket.close(4000, 'as asked')
    else if (!binary && String(data) === 'terminate') socket.terminate()
    else socket.send(data, { binary })
  })
  socket.on('close', (code) => reports.postMessage({ url: req.url, value: code }))
})

const upgrades = {
  refuse(_req, socket) {
    socket.write('HTTP/1.1 401 Unauthorized\r\nWWW-Authenticate: Bearer\r\n\r\n')
    socket.destroy()
  },
  ignore() {},
  /** As @fastify/websocket does, for a route that is no WebSocket. */
  respond(req, socket) {
    const res = new ServerResponse(req)
    res.assignSocket(socket)
    res.writeHead(404).write('no such ')
    res.end('socket')
  },
  drop: (_req, socket) => socket.destroy(),
  garbage: (_req, socket) => socket.write('not HTTP at all\r\n\r\n'),
  throws() {
    throw new Error('thrown by the upgrade listener')
  },
  /** Another protocol, with the head written in pieces. Answers once the client has finished. */
  count(_req, socket, head) {
    let length = head.length
    socket.on('data', (piece) => {
      length += piece.length
    })
    socket.on('end', () => socket.end(`got ${length}`))
    socket.write('HTTP/1.1 101 Switching Protocols\r\nConnec')
    socket.write('tion: Upgrade\r\nUpgrade: count\r\n\r\nready;')
  },
  async delayed(req, socket, head) {
    await setTimeout(10)
    accept(req, socket, head)
  },
}

function accept(req, socket, head) {
  sockets.handleUpgrade(req, socket, head, (client) => sockets.emit('connection', client, req))
}

const server = createServer((_req, res) => res.end('ordinary'))
server.on('upgrade', (req, socket, head) => (upgrades[req.url.slice(1)] ?? accept)(req, socket, head))

export default server
