import { rateLimit } from 'express-rate-limit'
import { baseApp, connectRedis } from './base.js'

async function sharedStore() {
  const { RedisStore } = await import('rate-limit-redis')
  const redis = await connectRedis()
  return new RedisStore({ sendCommand: (...args) => redis.sendCommand(args) })
}

const store = process.env.REDIS_URL ? await sharedStore() : undefined

baseApp()
  .use(rateLimit({ limit: 20, windowMs: 600_000, store }))
  .get('/', (_request, response) => response.send('ok'))
  .listen(process.env.PORT)
