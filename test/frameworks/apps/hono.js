import { Readable } from 'node:stream'
import { serveStatic } from '@hono/node-server/serve-static'
import { Hono } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { compress } from 'hono/compress'
import { getCookie, setCookie } from 'hono/cookie'
import { etag } from 'hono/etag'
import { HTTPException } from 'hono/http-exception'
import { streamSSE } from 'hono/streaming'
import { brokenStream, describeFile, download, events, longText, staticRoot } from './shared.js'

const binary = (c, stream) => c.body(Readable.toWeb(stream), 200, { 'content-type': 'application/octet-stream' })

const app = new Hono()
app.use('/text', compress())
app.use('/static/*', etag(), serveStatic({ root: staticRoot, rewriteRequestPath: (path) => path.slice(7) }))

app.get('/json', (c) => c.json({ hello: 'wörld' }))
app.get('/users/:id', (c) => c.json({ id: c.req.param('id'), query: c.req.query() }))
app.get('/client', (c) => {
  // The second argument of `fetch` is each server's own.
  const address = c.env.incoming?.socket.remoteAddress ?? c.env.clientAddress
  return c.json({ address, protocol: new URL(c.req.url).protocol.slice(0, -1) })
})
app.post('/echo', bodyLimit({ maxSize: 2 ** 20 }), async (c) => {
  const body = await c.req.json().catch(() => {
    throw new HTTPException(400, { message: 'not JSON' })
  })
  return c.json(body, 201)
})
app.post('/form', async (c) => c.json(await c.req.parseBody()))
app.post('/upload', async (c) => {
  const { title, file } = await c.req.parseBody()
  return c.json({ title, file: describeFile(file.name, file.type, Buffer.from(await file.arrayBuffer())) })
})
app.get('/cookies', (c) => {
  setCookie(c, 'a', '1', { httpOnly: true })
  setCookie(c, 'b', '2')
  return c.json(getCookie(c))
})
app.get('/redirect', (c) => c.redirect('/json'))
app.delete('/empty', (c) => c.body(null, 204))
app.get('/text', (c) => c.text(longText, 200, { 'content-type': 'text/plain' }))
app.get('/events', (c) =>
  streamSSE(c, async (stream) => {
    for await (const event of events()) await stream.write(event)
  }),
)
app.get('/download', (c) => binary(c, download()))
app.get('/broken', (c) => binary(c, brokenStream()))
app.get('/error', () => {
  throw new Error('handler failed')
})
app.onError((error, c) => (error instanceof HTTPException ? error.getResponse() : c.text(error.message, 500)))

export default app
