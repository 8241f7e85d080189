import { EventEmitter, once } from 'node:events'
import { onTestFinished } from 'vitest'
import { WebSocket } from 'ws'

/** A session of the inspector protocol, over any way to send text. */
function sessionOver(write) {
  const events = new EventEmitter()
  let lastId = 0
  return {
    events,
    receive(text) {
      const { id, method, params, result, error } = JSON.parse(text)
      events.emit(method ?? `answer ${id}`, params ?? result, error)
    },
    async send(method, params = {}) {
      const answer = once(events, `answer ${++lastId}`)
      write(JSON.stringify({ id: lastId, method, params }))
      const [result, error] = await answer
      if (error) throw new Error(`${method}: ${error.message}`)
      return result
    },
    next: async (method) => (await once(events, method))[0],
  }
}

/** Connects as Chrome does. `workers()` goes on as VS Code does, and gives a list that fills with further sessions. */
export async function attach(url) {
  const socket = new WebSocket(url)
  onTestFinished(() => socket.terminate())
  await once(socket, 'open')
  const session = sessionOver((text) => socket.send(text))
  socket.on('message', (data) => session.receive(String(data)))
  return {
    ...session,
    socket,
    async workers() {
      const workers = []
      session.events.on('NodeWorker.attachedToWorker', ({ sessionId }) => {
        const write = (message) => session.send('NodeWorker.sendMessageToWorker', { sessionId, message })
        workers.push({ ...sessionOver(write), sessionId })
      })
      session.events.on('NodeWorker.receivedMessageFromWorker', ({ sessionId, message }) =>
        workers.find((each) => each.sessionId === sessionId).receive(message),
      )
      await session.send('NodeWorker.enable', { waitForDebuggerOnStart: false })
      return workers
    },
  }
}
