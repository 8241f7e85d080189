import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { scratch, start } from '../support/server.js'

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)))

export async function startApp(options = {}) {
  const server = await start(fileURLToPath(new URL('fixtures/app.js', import.meta.url)), options)
  return Object.assign(server, {
    async get(path, headers = {}) {
      const response = await fetch(server.url + path, { headers })
      const text = await response.text()
      return { status: response.status, headers: response.headers, thread: response.ok && JSON.parse(text).thread }
    },
    heavyRoutes: () => server.view.pools[0].heavyRoutes.map(({ route }) => route),
    /** Lets all requests at a gate go on, once `count` stand there. */
    async open(gate, count = 1) {
      await server.logged(`${gate} waiting`, count)
      const channel = new BroadcastChannel(gate)
      channel.postMessage('go')
      channel.close()
    },
    /** Holds a worker's thread until the function that this gives is called. */
    async block(headers = {}) {
      const file = join(scratch(), 'go')
      const answer = this.get(`/block?block=${file}`, headers)
      await server.logged(`${file} blocking`)
      return () => {
        writeFileSync(file, '')
        return answer
      }
    },
  })
}
