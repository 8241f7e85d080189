import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import compression from 'compression'
import cookieParser from 'cookie-parser'
import express from 'express'
import multer from 'multer'
import { brokenStream, describeFile, download, events, longText, staticRoot } from './shared.js'

const app = express()
app.set('env', 'test')
app.use(compression(), cookieParser(), express.json({ limit: '1mb' }), express.urlencoded())
app.use('/static', express.static(staticRoot))

// A mounted app makes Express swap prototypes in mid-call.
const users = express()
users.get('/:id', (req, res) => res.json({ id: req.params.id, query: req.query }))
app.use('/users', users)

app.get('/json', (_req, res) => res.json({ hello: 'wörld' }))
app.get('/client', (req, res) => res.json({ address: req.ip, protocol: req.protocol }))
app.post('/echo', (req, res) => res.status(201).json(req.body))
app.post('/form', (req, res) => res.json(req.body))
app.post('/upload', multer().single('file'), ({ body, file }, res) => {
  res.json({ title: body.title, file: describeFile(file.originalname, file.mimetype, file.buffer) })
})
app.get('/cookies', (req, res) => res.cookie('a', '1', { httpOnly: true }).cookie('b', '2').json(req.cookies))
app.get('/redirect', (_req, res) => res.redirect('/json'))
app.delete('/empty', (_req, res) => res.sendStatus(204))
app.get('/text', (_req, res) => res.type('text').send(longText))
app.get('/events', (_req, res) => pipeline(Readable.from(events()), res.type('text/event-stream')))
app.get('/download', (_req, res) => pipeline(download(), res.type('bin')))
app.get('/broken', (_req, res) => pipeline(brokenStream(), res.type('bin')))
app.get('/error', async () => {
  throw new Error('handler failed')
})
app.use((error, _req, res, next) => {
  if (res.headersSent) next(error)
  else res.status(error.status ?? 500).json({ error: error.message })
})

export default app
