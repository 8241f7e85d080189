// The admin port. Metrics, probes and the status read only the acceptor's state and shared memory, so they answer
// whatever the workers are doing.

import { EventEmitter, once } from 'node:events'
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http'
import type { AddressInfo } from 'node:net'
import type { Settings } from '../config/settings.js'
import { Actions, type Controls } from './actions.js'
import { renderMetrics } from './exposition.js'
import type { Logs } from './logger.js'
import type { Monitor, ServerView } from './monitor.js'
import { statusPage } from './page/page.js'
import { Recorder } from './recorder.js'
import { pathOf } from './routes.js'
import { statusOfServer } from './status.js'

export interface Admin {
  readonly monitor: Monitor
  /** Gives the URL. Rejects with the socket's own error. */
  listen(): Promise<string>
  /** Cuts open connections. Safe to call at any time, and again. */
  close(): Promise<void>
}

interface Reply {
  status?: number
  type?: string
  headers?: OutgoingHttpHeaders
  body: string | Buffer
}

type Endpoint = (recorder: Recorder, request: IncomingMessage) => Reply | Promise<Reply>

const ENDPOINTS: ReadonlyMap<string, Endpoint> = new Map<string, Endpoint>([
  ['/healthz', () => ({ body: 'ok\n' })],
  ['/readyz', ({ view }) => (view.ready ? { body: 'ready\n' } : { status: 503, body: 'not ready\n' })],
  ['/metrics', renderMetrics],
  ['/status', status],
  ['/', () => ({ status: 302, headers: { location: 'status' }, body: 'See /status\n' })],
])

async function status(recorder: Recorder, request: IncomingMessage): Promise<Reply> {
  if (request.headers.accept?.includes('text/html')) return statusPage()
  await recorder.view.settled()
  const withHistory = /[?&]history(=|&|$)/.test(request.url ?? '')
  return { type: 'application/json', body: `${JSON.stringify(statusOfServer(recorder, withHistory))}\n` }
}

async function answer(recorder: Recorder, request: IncomingMessage): Promise<Reply> {
  const path = pathOf(request.url ?? '/')
  const endpoint = ENDPOINTS.get(path)
  if (!endpoint) return { status: 404, body: 'This is the admin port: /metrics, /healthz, /readyz and /status\n' }
  // HAProxy's health check asks with OPTIONS unless told otherwise.
  if (!['GET', 'HEAD', 'OPTIONS'].includes(request.method ?? '')) {
    return { status: 405, headers: { allow: 'GET, HEAD, OPTIONS' }, body: 'Use GET\n' }
  }
  try {
    return await endpoint(recorder, request)
  } catch (err) {
    recorder.logs.log.error({ err, path }, 'the admin port could not answer')
    return { status: 500, body: 'Failed; the log has the cause\n' }
  }
}

export function createAdmin(view: ServerView, settings: Settings, logs: Logs, controls: Controls): Admin {
  const recorder = new Recorder(view, settings, logs)
  const actions = new Actions(controls, settings.adminToken, logs)
  const server = createServer(async (request, response) => {
    if (actions.handle(pathOf(request.url ?? '/'), request, response)) return
    const { status = 200, type = 'text/plain; charset=utf-8', headers, body } = await answer(recorder, request)
    response.writeHead(status, {
      'content-type': type,
      'content-length': Buffer.byteLength(body),
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      ...headers,
    })
    response.end(body)
  })
  // Tracing preloads patch the prototype, and probes and scrapes are not the app's requests.
  server.emit = EventEmitter.prototype.emit
  let listening: Promise<unknown> | undefined

  return {
    monitor: recorder,
    async listen() {
      listening = once(server.listen(settings.adminPort, settings.adminHost), 'listening')
      await listening
      server.on('error', (err) => logs.log.error({ err }, 'the admin port could not accept a connection'))
      recorder.startSampling()
      const { address, family, port } = server.address() as AddressInfo
      return `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`
    },
    async close() {
      await listening?.catch(() => {})
      recorder.stopSampling()
      await recorder.app.close()
      await new Promise((resolve) => server.close(resolve).closeAllConnections())
    },
  }
}
