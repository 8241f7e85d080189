// Usage: fastify.js <path of fastify> [<path of @fastify/http-proxy> <upstream URL>]
// Heddle depends on neither package, so the parent finds them.

import { createRequire } from 'node:module'
import type { FastifyInstance } from 'fastify'
import { announce, LOOPBACK } from './announce.js'
import { addRoutes } from './fastify-routes.js'

const require = createRequire(import.meta.url)
const [fastify, plugin, upstream] = process.argv.slice(2)

const app: FastifyInstance = require(fastify)()
// Its default of 128 connections to an upstream would be the limit that we measure.
if (plugin) app.register(require(plugin), { upstream, undici: { connections: 65_535 } })
else addRoutes(app)
await app.listen(LOOPBACK)
announce(app.server)
