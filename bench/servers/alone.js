// Usage: alone.js <framework>
// The module that Heddle serves, on the server that its framework would use.

import { createServer } from 'node:http'
import { listen } from '../../dist/src/load/servers/announce.js'

const framework = process.argv[2]
const { default: app } = await import(`./frameworks/${framework}.js`)

if (framework === 'hono') listen((await import('@hono/node-server')).createAdaptorServer(app))
else listen(typeof app === 'function' ? createServer(app) : app)
