// heddle serve examples/frameworks/fastify.js
// curl http://127.0.0.1:3000/hello/you
import Fastify from 'fastify'

const app = Fastify()
app.get('/hello/:name', async (request) => ({ hello: request.params.name }))
app.post('/echo', async (request) => request.body)

// In place of app.listen({ port: 3000 }). Heddle awaits app.ready(), and calls app.close() after a drain.
export default app
