import { randomUUID } from 'node:crypto'
import { threadId } from 'node:worker_threads'
import { appOf, routes } from '../../dist/src/load/servers/app.js'

export default appOf({
  ...routes,
  '/login': () => Response.json(threadId, { headers: { 'set-cookie': `sid=${randomUUID()}; Path=/` } }),
  '/worker': () => Response.json(threadId),
})
