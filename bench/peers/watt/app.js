import Fastify from 'fastify'
import { addRoutes } from '../../../dist/src/load/servers/fastify-routes.js'

export function create() {
  const app = Fastify()
  addRoutes(app)
  return app
}
