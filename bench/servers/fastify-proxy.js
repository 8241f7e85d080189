import proxy from '@fastify/http-proxy'
import Fastify from 'fastify'
import { announce, LOOPBACK } from '../../dist/src/load/servers/announce.js'

const app = Fastify().register(proxy, { upstream: process.argv[2] })
await app.listen(LOOPBACK)
announce(app.server)
