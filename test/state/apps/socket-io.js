import { createServer } from 'node:http'
import { Server } from 'socket.io'
import { connectRedis } from './base.js'

async function sharedAdapter() {
  const { createAdapter } = await import('@socket.io/redis-adapter')
  return createAdapter(await connectRedis(), await connectRedis())
}

const server = createServer()
const io = new Server(server, { cookie: true, ...(process.env.REDIS_URL && { adapter: await sharedAdapter() }) })

io.use((_socket, next) => {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
  next()
})
io.on('connection', (socket) => {
  socket.on('join', async (room, done) => {
    await socket.join(room)
    done(process.env.HEDDLE_INSTANCE)
  })
  socket.on('say', (room, text) => io.to(room).emit('heard', text))
})
server.listen(process.env.PORT)
