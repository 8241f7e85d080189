import Fastify from 'fastify'
import { Piscina } from 'piscina'
import { announce, LOOPBACK } from '../../dist/src/load/servers/announce.js'
import { answering } from '../../dist/src/load/servers/fastify-routes.js'

const pool = new Piscina({ filename: new URL('piscina-task.js', import.meta.url).href, minThreads: 2, maxThreads: 2 })
const app = Fastify()
app.get('/json', answering('hello', 'string'), () => pool.run())
await app.listen(LOOPBACK)
announce(app.server)
