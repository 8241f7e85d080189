// Middleware that depends on the timing of socket and response events. Express takes /express, Fastify the rest.
import compression from 'compression'
import express from 'express'
import Fastify from 'fastify'
import multer from 'multer'

const reports = new BroadcastChannel('node-adapter')
reports.unref()
const report = (url, value) => reports.postMessage({ url, value })

const viaExpress = express()
viaExpress.get('/express/events', compression(), (req, res) => {
  res.on('close', () => report(req.url, 'closed'))
  res.type('text/event-stream').write('data: first\n\n')
  res.flush()
})
viaExpress.post('/express/upload', (req, res) => {
  res.flushHeaders()
  multer().single('file')(req, res, (error) => report(req.url, error instanceof Error))
})

const app = Fastify({ connectionTimeout: 60_000 })
app.addHook('onTimeout', async ({ url }) => report(url, 'onTimeout'))
app.addHook('onRequestAbort', async ({ url }) => url === '/abort' && report(url, 'onRequestAbort'))
app.addHook('onResponse', async ({ url }, reply) => url === '/deadline' && report(url, reply.statusCode))
app.get('/idle', (request) => void request.raw.setTimeout(20))
app.get('/deadline', { handlerTimeout: 20 }, () => {})
app.get('/abort', (_request, reply) => reply.raw.flushHeaders())
await app.ready()

const [viaFastify] = app.server.listeners('request')
export default app.server
  .off('request', viaFastify)
  .on('request', (req, res) => (req.url.startsWith('/express') ? viaExpress : viaFastify)(req, res))
