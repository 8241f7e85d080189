// heddle serve examples/frameworks/typescript.ts
// curl http://127.0.0.1:3000/hello/you
// There is no build step, and stack traces point at this file.
import { Hono } from 'hono'

interface Greeting {
  hello: string
}

enum Route {
  Hello = '/hello/:name',
  Echo = '/echo',
}

const app = new Hono()
app.get(Route.Hello, (c) => c.json<Greeting>({ hello: c.req.param('name') }))
app.post(Route.Echo, async (c) => c.json(await c.req.json()))

export default app
