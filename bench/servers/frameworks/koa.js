import Koa from 'koa'
import { computeFor, GREETING } from '../../../dist/src/load/servers/work.js'

const app = new Koa().use((context) => {
  if (context.path === '/json') context.body = GREETING
  else if (context.path === '/cpu') context.body = computeFor(1)
})

export default app.callback()
