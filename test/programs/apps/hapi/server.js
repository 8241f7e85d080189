import { Readable } from 'node:stream'
import Hapi from '@hapi/hapi'
import { cleanUp, twoPieces } from '../shared.js'

const server = Hapi.server({ port: process.env.PORT, host: '127.0.0.1' })
server.state('name', { isSecure: false })
server.route([
  { method: 'GET', path: '/', handler: (request) => `Hello ${request.state.name ?? 'stranger'}` },
  { method: 'POST', path: '/', handler: ({ payload }, h) => h.response(payload).state('name', payload.name) },
  { method: 'GET', path: '/stream', handler: ({ query }) => Readable.fromWeb(twoPieces(query.gate)) },
])
server.ext('onPostStop', cleanUp)
process.once('SIGTERM', () => server.stop())

await server.start()
