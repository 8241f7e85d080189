// heddle serve examples/frameworks/websocket.js
// A chat room: each message goes to every client, whichever worker holds its socket.
import { createServer } from 'node:http'
import { WebSocketServer } from 'ws'

const server = createServer((_req, res) => res.end('Connect with a WebSocket client.\n'))
const sockets = new WebSocketServer({ server })

// sockets.clients has only this worker's clients. A BroadcastChannel reaches the other workers.
const room = new BroadcastChannel('chat')
room.onmessage = ({ data }) => deliver(data)

function deliver(text) {
  for (const client of sockets.clients) client.send(text)
}

sockets.on('connection', (socket) => {
  socket.on('error', console.error)
  socket.on('message', (message) => {
    deliver(message.toString())
    room.postMessage(message.toString())
  })
})

// In place of server.listen(3000).
export default server

export function close() {
  room.close()
}
