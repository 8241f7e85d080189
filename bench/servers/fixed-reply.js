// The ceiling for a server on node:net: it parses nothing, and answers each read with the same bytes.

import { createServer } from 'node:net'
import { listen } from '../../dist/src/load/servers/announce.js'
import { GREETING } from '../../dist/src/load/servers/work.js'

const body = JSON.stringify(GREETING)
const fields = `content-type: application/json\r\ncontent-length: ${body.length}\r\ndate: ${new Date().toUTCString()}`
const reply = Buffer.from(`HTTP/1.1 200 OK\r\n${fields}\r\n\r\n${body}`)

listen(
  createServer({ noDelay: true }, (socket) => {
    socket.on('data', () => socket.write(reply))
    // wrk resets its connections when it ends.
    socket.on('error', () => {})
  }),
)
