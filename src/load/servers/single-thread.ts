// Usage: single-thread.js <app>
// A user's app on plain node:http. It is read with the workers' loader, so that both take the same modules for apps.

import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { pipeline } from 'node:stream/promises'
import { pathToFileURL } from 'node:url'
import { type Shape, shapeOf } from '../../../workers/loader/shape.js'
import { type EntrySource, readEntry } from '../../../workers/program/entry-source.js'
import { makeMain } from '../../../workers/program/main-module.js'
import { announce, LOOPBACK } from './announce.js'
import { programListener } from './program-listener.js'

type FetchHandler = { fetch(request: Request, context: object): Response | Promise<Response> }

async function loadShape(path: string, source: EntrySource): Promise<Shape | undefined> {
  const beforeImport = (): void => void (source.runsAsMain && makeMain(path, source))
  const isPlain = /\.[cm]?js$/.test(path)
  if (isPlain) beforeImport()
  const exports = isPlain
    ? await import(pathToFileURL(path).href)
    : await (await import('../../../workers/loader/typescript.js')).importTypeScript(path, beforeImport)
  const app = await exports.default
  return shapeOf(app) ?? shapeOf(await app?.default)
}

function giveUp(why: string): never {
  console.error(why)
  process.exit(1)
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

async function listenerOf(shape: Shape): Promise<RequestListener> {
  if (shape.kind === 'fetch') {
    const handler = shape.handler as unknown as FetchHandler
    return (incoming, outgoing) => {
      bridge(handler, incoming, outgoing).catch(() => {
        if (outgoing.headersSent) outgoing.destroy()
        else outgoing.writeHead(500).end()
      })
    }
  }
  if (shape.kind !== 'node') giveUp('a servlet runs only in blocking mode.')
  await shape.ready?.()
  const { target } = shape
  return typeof target === 'function' ? target : (incoming, outgoing) => target.emit('request', incoming, outgoing)
}

const [path] = process.argv.splice(2)
const server = createServer()
await once(server.listen(LOOPBACK), 'listening')
const program = programListener(server.address() as AddressInfo)
const source = readEntry(path, [])
const loading = loadShape(path, source)
// A program's top-level await may last as long as it serves.
const shape = source.mayExportApp ? await loading : undefined
if (!shape && !source.runsAsMain) {
  giveUp('the entry has exports, but no app among them. Export the app, or name an entry that only starts it.')
}
server.on('request', await (shape ? listenerOf(shape) : program))
announce(server)
