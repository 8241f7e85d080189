// An upstream that holds every call to /hold until /release, and counts how many it held at once.

import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { listen } from '../../dist/src/load/servers/announce.js'
import { GREETING } from '../../dist/src/load/servers/work.js'

let release
const released = new Promise((resolve) => {
  release = resolve
})
const counts = { open: 0, most: 0 }

listen(
  createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    if (request.url === '/release') release()
    if (request.url !== '/hold') return response.end(JSON.stringify(counts))
    counts.most = Math.max(counts.most, ++counts.open)
    await released
    // Calls that come after the release overlap too, if the proxy lets them.
    await sleep(20)
    counts.open--
    return response.end(JSON.stringify(GREETING))
  }),
)
