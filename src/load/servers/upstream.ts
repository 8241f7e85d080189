// A slow service, for the proxies to call.

import { createServer } from 'node:http'
import { listen } from './announce.js'
import { GREETING, WAIT_MILLISECONDS } from './work.js'

const body = JSON.stringify(GREETING)
const server = createServer({ keepAliveTimeout: 0 }, (_request, response) => {
  setTimeout(() => response.setHeader('content-type', 'application/json').end(body), WAIT_MILLISECONDS)
})
listen(server)
