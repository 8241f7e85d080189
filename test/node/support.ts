import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { onTestFinished } from 'vitest'

/** Serves an app's own http.Server in this thread, as the reference. */
export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  const destroy = () => {
    server.closeAllConnections()
    return new Promise((resolve) => server.close(resolve))
  }
  return { port, url: `http://127.0.0.1:${port}`, destroy }
}

/** One call on a connection of its own. Nothing is decoded or followed, and a cut body gives `complete: false`. */
export function call(base, path, { body, ...options } = {}) {
  const send = base.startsWith('https:') ? httpsRequest : httpRequest
  const headers = { connection: 'keep-alive', ...options.headers }
  return new Promise((resolve, reject) => {
    const interim = []
    const request = send(new URL(path, base), { agent: false, ...options, headers }, (response) => {
      const pieces = []
      response.on('data', (piece) => pieces.push(piece))
      response.on('error', () => {})
      response.on('close', () => {
        const { statusCode: status, statusMessage: reason, headers, trailers, complete } = response
        const bytes = Buffer.concat(pieces)
        resolve({ status, reason, headers, trailers, complete, interim, bytes, text: bytes.toString() })
        request.destroy()
      })
    })
    request.on('information', ({ statusCode, headers }) => interim.push({ status: statusCode, headers }))
    request.on('error', reject).end(body)
  })
}

/** What the app will report about `url`. Ask before making the call. */
export function reportOf(url) {
  const channel = new BroadcastChannel('node-adapter')
  onTestFinished(() => channel.close())
  return new Promise((resolve) => {
    channel.onmessage = ({ data }) => data.url === url && resolve(data.value)
  })
}
