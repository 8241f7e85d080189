import Fastify from 'fastify'
import { addRoutes } from '../../../dist/src/load/servers/fastify-routes.js'

const app = Fastify()
addRoutes(app)
await app.ready()

export default app.server
