// heddle serve examples/frameworks/koa.js
// curl http://127.0.0.1:3000/hello/you
import { bodyParser } from '@koa/bodyparser'
import Router from '@koa/router'
import Koa from 'koa'

const router = new Router()
router.get('/hello/:name', (ctx) => {
  ctx.body = { hello: ctx.params.name }
})
router.post('/echo', (ctx) => {
  ctx.body = ctx.request.body
})

const app = new Koa()
app.use(bodyParser()).use(router.routes())

// In place of app.listen(3000).
export default app
