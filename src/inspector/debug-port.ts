// The port of --inspect. It speaks as Node's own does, but lists the workers: Node's lists only the main thread, where
// no app code runs.

import { randomUUID } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { type AddressInfo, isIP } from 'node:net'
import type { Duplex } from 'node:stream'
import { WebSocketServer } from 'ws'
import { DebugBridge } from './debug-bridge.js'
import type { Target } from './target.js'

export class DebugPort {
  private readonly targets: () => readonly Target[]
  private readonly server = createServer((request, response) => this.onRequest(request, response))
  private readonly sockets = new WebSocketServer({ noServer: true, clientTracking: false })
  private readonly bridges = new Set<DebugBridge>()
  /**
   * By pool and instance, so that a debugger can reconnect after a reload. Any web page may open a WebSocket to
   * loopback, and only not knowing these keeps it out.
   */
  private readonly ids = new Map<string, string>()

  constructor(targets: () => readonly Target[]) {
    this.targets = targets
    // Hidden from tracing preloads, as the admin port is.
    this.server.emit = EventEmitter.prototype.emit
    this.server.on('upgrade', (request, socket, head) => this.onUpgrade(request, socket, head))
  }

  /** Gives the URL of the first worker of `pool`. Rejects with the socket's own error. */
  async listen(host: string, port: number, pool: string): Promise<string> {
    await once(this.server.listen(port, host), 'listening')
    // Failing to accept passes, and the debugger tells its user.
    this.server.on('error', () => {})
    const { address, family, port: bound } = this.server.address() as AddressInfo
    return `ws://${family === 'IPv6' ? `[${address}]` : address}:${bound}/${this.idOf(pool, 0)}`
  }

  /** Resumes every paused worker. */
  close(): void {
    for (const bridge of this.bridges) bridge.close()
    this.server.close().closeAllConnections()
  }

  private idOf(pool: string, instance: number): string {
    const key = `${pool}/${instance}`
    const id = this.ids.get(key) ?? randomUUID()
    this.ids.set(key, id)
    return id
  }

  /** Of two workers with one number the older, until it drains. */
  private listed(): Map<string, Target> {
    const listed = new Map<string, Target>()
    for (const target of this.targets()) {
      const id = this.idOf(target.pool, target.instance)
      if (target.threadId !== 0 && listed.get(id)?.draining !== false) listed.set(id, target)
    }
    return listed
  }

  private onRequest(request: IncomingMessage, response: ServerResponse): void {
    const path = request.url?.replace(/\/?(\?.*)?$/, '')
    const reply = (status: number, body: unknown): void => {
      response.writeHead(status, { 'content-type': 'application/json; charset=UTF-8', 'cache-control': 'no-cache' })
      response.end(JSON.stringify(body))
    }
    if (!namesAnAddress(request)) reply(400, 'Use an IP address or localhost')
    else if (path === '/json/version') reply(200, { Browser: `node.js/${process.version}`, 'Protocol-Version': '1.1' })
    else if (path !== '/json' && path !== '/json/list') reply(404, 'This is the debugger port: /json/list')
    else
      reply(
        200,
        Array.from(this.listed(), ([id, target]) => describe(id, target, `${request.headers.host}/${id}`)),
      )
  }

  private onUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const target = namesAnAddress(request) ? this.listed().get(request.url?.slice(1) ?? '') : undefined
    if (target === undefined) {
      socket.on('error', () => {}).end('HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n', () => socket.destroy())
      return
    }
    this.sockets.handleUpgrade(request, socket, head, (client) => {
      client.on('error', () => client.terminate())
      try {
        const bridge = new DebugBridge(client, target.threadId, this.targets)
        this.bridges.add(bridge)
        client.on('close', () => this.bridges.delete(bridge))
      } catch {
        client.terminate()
      }
    })
  }
}

/** Any other name may be that of a web page, made to resolve to this machine so that the page can read the ids. */
function namesAnAddress({ headers: { host = '' } }: IncomingMessage): boolean {
  const name = host.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1')
  return isIP(name) !== 0 || name.toLowerCase() === 'localhost'
}

function describe(id: string, { pool, instance }: Target, address: string): object {
  return {
    id,
    type: 'node',
    title: `Heddle: pool ${pool}, instance ${instance}`,
    description: 'node.js instance',
    url: 'file://',
    webSocketDebuggerUrl: `ws://${address}`,
    devtoolsFrontendUrl: `devtools://devtools/bundled/js_app.html?experiments=true&v8only=true&ws=${address}`,
  }
}
