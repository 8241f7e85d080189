import { createServer } from 'node:http'
import next from 'next'

const app = next({ dev: false, dir: import.meta.dirname })
const handle = app.getRequestHandler()

app.prepare().then(() => {
  const server = createServer((req, res) => handle(req, res)).listen(process.env.PORT, '127.0.0.1')
  process.once('SIGTERM', () => server.close(() => app.close().then(() => process.exit(0))))
})
