import session from 'express-session'
import { baseApp, connectRedis } from './base.js'

async function sharedStore() {
  const { RedisStore } = await import('connect-redis')
  return new RedisStore({ client: await connectRedis() })
}

const store = process.env.REDIS_URL ? await sharedStore() : undefined

baseApp()
  .use(session({ store, secret: 'test', resave: false, saveUninitialized: false }))
  .post('/login/:name', (request, response) => {
    request.session.user = request.params.name
    response.end()
  })
  .get('/me', (request, response) => response.send(request.session.user ?? 'nobody'))
  .listen(process.env.PORT)
