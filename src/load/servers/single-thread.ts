// Usage: single-thread.js <app>
// A user's app on plain node:http. It is read with the workers' loader, so that both take the same modules for apps.

import { randomUUID } from 'node:crypto'
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { pathToFileURL } from 'node:url'
import { guardListen } from '../../../workers/loader/listen-guard.js'
import { type Shape, shapeOf } from '../../../workers/loader/shape.js'
import type { WorkerContext } from '../../../workers/runtime/app.js'
import { LOOPBACK, listen } from './announce.js'

type FetchHandler = { fetch(request: Request, context: object): Response | Promise<Response> }

async function loadShape(path: string): Promise<Shape | undefined> {
  guardListen({ localAddress: LOOPBACK.host, localPort: 0 } as WorkerContext)
  const exports = /\.[cm]?js$/.test(path)
    ? await import(pathToFileURL(path).href)
    : await (await import('../../../workers/loader/typescript.js')).importTypeScript(path)
  const app = await exports.default
  return shapeOf(app) ?? shapeOf(await app?.default)
}

/** `compare` sends an app nothing but GET, so there is no request body to pass on. */
async function bridge(handler: FetchHandler, incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  const headers = incoming.headers as Record<string, string>
  const response = await handler.fetch(new Request(`http://${headers.host}${incoming.url}`, { headers }), {
    clientAddress: incoming.socket.remoteAddress,
    workerId: 1,
    requestId: randomUUID(),
    waitUntil: (work: Promise<unknown>) => void Promise.resolve(work).catch(() => {}),
  })
  outgoing.writeHead(response.status, [...response.headers].flat())
  if (!response.body) return void outgoing.end()
  outgoing.on('error', () => {})
  await pipeline(response.body, outgoing)
}

async function listenerOf(shape: Shape | undefined): Promise<RequestListener> {
  if (shape?.kind === 'fetch') {
    const handler = shape.handler as unknown as FetchHandler
    return (incoming, outgoing) => {
      bridge(handler, incoming, outgoing).catch(() => {
        if (outgoing.headersSent) outgoing.destroy()
        else outgoing.writeHead(500).end()
      })
    }
  }
  if (shape?.kind !== 'node') {
    console.error('a servlet runs only in blocking mode.')
    process.exit(1)
  }
  await shape.ready?.()
  const { target } = shape
  return typeof target === 'function' ? target : (incoming, outgoing) => target.emit('request', incoming, outgoing)
}

listen(createServer(await listenerOf(await loadShape(process.argv[2]))))
