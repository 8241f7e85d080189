// heddle serve examples/frameworks/hono.js
// curl http://127.0.0.1:3000/hello/you
import { Hono } from 'hono'

const app = new Hono()
app.get('/hello/:name', (c) => c.json({ hello: c.req.param('name') }))
app.post('/echo', async (c) => c.json(await c.req.json()))

// In place of serve(app) from @hono/node-server.
export default app
