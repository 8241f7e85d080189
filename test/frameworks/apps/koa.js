import { Readable } from 'node:stream'
import { bodyParser } from '@koa/bodyparser'
import multer from '@koa/multer'
import Router from '@koa/router'
import Koa from 'koa'
import compress from 'koa-compress'
import serveStatic from 'koa-static'
import { brokenStream, describeFile, download, events, longText, staticRoot } from './shared.js'

const answer =
  (body, { type, status } = {}) =>
  (ctx) => {
    ctx.body = body(ctx)
    if (type) ctx.type = type
    if (status) ctx.status = status
  }
const json = answer(() => ({ hello: 'wörld' }))
const user = answer((ctx) => ({ id: ctx.params.id, query: ctx.query }))
const client = answer((ctx) => ({ address: ctx.ip, protocol: ctx.protocol }))
const echo = (status) => answer((ctx) => ctx.request.body, { status })
const upload = answer(({ request, file }) => ({
  title: request.body.title,
  file: describeFile(file.originalname, file.mimetype, file.buffer),
}))
const cookies = answer((ctx) => {
  ctx.cookies.set('a', '1').set('b', '2', { httpOnly: false })
  return { session: ctx.cookies.get('session') }
})
const nothing = answer(() => null)
const text = answer(() => longText)
const eventStream = answer(() => Readable.from(events()), { type: 'text/event-stream' })
const files = serveStatic(staticRoot)

const router = new Router()
  .get('/json', json)
  .get('/users/:id', user)
  .get('/client', client)
  .post('/echo', echo(201))
  .post('/form', echo(200))
  .post('/upload', multer().single('file'), upload)
  .get('/cookies', cookies)
  .get('/redirect', (ctx) => ctx.redirect('/json'))
  .delete('/empty', nothing)
  .get('/text', text)
  .get('/events', eventStream)
  .get('/download', answer(download))
  .get('/broken', answer(brokenStream))
  .get('/error', (ctx) => ctx.throw(500, 'handler failed'))
  .get('/static/:name', (ctx, next) => {
    ctx.path = `/${ctx.params.name}`
    return files(ctx, next)
  })

const app = new Koa()
app.silent = true
app.use(compress()).use(bodyParser()).use(router.routes())

export default app.callback()
