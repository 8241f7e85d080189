import { Readable } from 'node:stream'
import compress from '@fastify/compress'
import cookie from '@fastify/cookie'
import multipart from '@fastify/multipart'
import serveStatic from '@fastify/static'
import Fastify from 'fastify'
import { brokenStream, describeFile, download, events, longText, staticRoot } from './shared.js'

const app = Fastify()
await app.register(compress)
await app.register(cookie)
await app.register(multipart, { limits: { fileSize: 16 * 2 ** 20 } })
await app.register(serveStatic, { root: staticRoot, prefix: '/static/' })
app.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, async (_request, text) =>
  Object.fromEntries(new URLSearchParams(text)),
)

app.get('/json', async () => ({ hello: 'wörld' }))
app.get('/users/:id', async ({ params, query }) => ({ id: params.id, query }))
app.get('/client', async (request) => ({ address: request.ip, protocol: request.protocol }))
app.post('/echo', async (request, reply) => reply.code(201).send(request.body))
app.post('/form', async (request) => request.body)
app.post('/upload', async (request) => {
  const file = await request.file()
  return { title: file.fields.title.value, file: describeFile(file.filename, file.mimetype, await file.toBuffer()) }
})
app.get('/cookies', async (request, reply) =>
  reply.setCookie('a', '1', { httpOnly: true }).setCookie('b', '2').send(request.cookies),
)
app.get('/redirect', async (_request, reply) => reply.redirect('/json'))
app.delete('/empty', async (_request, reply) => reply.code(204).send())
app.get('/text', async () => longText)
app.get('/events', async (_request, reply) => reply.type('text/event-stream').send(Readable.from(events())))
app.get('/download', async (_request, reply) => reply.type('application/octet-stream').send(download()))
app.get('/broken', async (_request, reply) => reply.type('application/octet-stream').send(brokenStream()))
app.get('/error', async () => {
  throw new Error('handler failed')
})

await app.ready()
export default app.server
