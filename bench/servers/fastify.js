// Usage: fastify.js [<certificate file> <key file>]

import { readFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import Fastify from 'fastify'
import { announce, LOOPBACK } from '../../dist/src/load/servers/announce.js'
import { addRoutes, answering } from '../../dist/src/load/servers/fastify-routes.js'
import { hold, leaveRejection } from '../lib/faults.js'
import { payload } from '../lib/payload.js'

const [cert, key] = process.argv.slice(2).map((file) => readFileSync(file))
const app = Fastify(cert && { https: { cert, key } })
addRoutes(app)
app.post('/order', answering('items', 'integer'), (request) => ({ items: request.body.items.length }))
app.get('/hold', answering('hello', 'string'), hold)
app.get('/reject', answering('hello', 'string'), leaveRejection)
app.get('/download', (request, reply) => {
  const bytes = Number(request.query.bytes)
  return reply
    .type('application/octet-stream')
    .header('content-length', bytes)
    .send(Readable.from(payload(bytes)))
})
await app.listen(LOOPBACK)
announce(app.server)
