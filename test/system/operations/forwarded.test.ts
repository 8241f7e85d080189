import { once } from 'node:events'
import { get } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { test } from 'vitest'
import { eventually } from '../../admin/exposition.js'
import { appFile, scratch, start } from '../../support/server.js'
import { background, read } from './programs.js'

test("behind the manual's HAProxy recipe, a client cannot forge the request's URL", async () => {
  const app = appFile('export default { fetch: (request) => new Response(request.url) }')
  const server = await start(app, { trustProxy: '127.0.0.1' })
  const recipe = /```haproxy\n([^`]+)```/.exec(read('docs/deployment.md'))[1]
  const backend = recipe.replace(/^ +server .*\n/gm, '').replace('9464', new URL(server.adminUrl).port)
  const socketPath = join(scratch(), 'front')
  const config = `
global
  maxconn 20
frontend front
  mode http
  bind ${socketPath}
  default_backend app
${backend}  server a 127.0.0.1:${server.port}
`
  background(['haproxy', '-db', '-f', join(scratch({ config }), 'config')])
  const headers = { host: 'shop.example', 'x-forwarded-host': 'forged.example', 'x-forwarded-proto': 'https' }
  await eventually(async () => {
    const [response] = await once(get({ socketPath, path: '/a', headers, agent: false }), 'response')
    return text(response)
  }).toBe('http://shop.example/a')
})
