import { captureRejectionSymbol } from 'node:events'
import { createServer, type RequestListener, type Server } from 'node:http'
import { HeddleError } from '../../src/protocol/errors.js'
import type { App, Call, WorkerContext } from '../runtime/app.js'
import { CallSocket } from './call-socket.js'
import { captureRejections } from './internals.js'
import { RequestSocket } from './request-socket.js'
import { writerOf } from './response-writer.js'
import { Site } from './site.js'
import { UpgradeSocket } from './upgrade-socket.js'

/** Serves a request listener, or a server that does not listen, with Node's own request and response objects. */
export function nodeApp(target: RequestListener | Server, context: WorkerContext): App {
  const server = typeof target === 'function' ? createServer(checked(target)) : target
  const site = new Site(server, context)
  failCallsOnRejection(server)
  return {
    shape: 'node',
    handle(call: Call): void {
      if (call.wantsUpgrade && new UpgradeSocket(call, site).offer()) return
      new RequestSocket(call, site).serve()
    },
  }
}

/** A function that takes no response is likely a bare Fetch handler, whose calls would only ever time out. */
function checked(listener: RequestListener): RequestListener {
  if (listener.length >= 2) return listener
  return async function (this: Server, request, response): Promise<void> {
    const result: unknown = await listener.call(this, request, response)
    if (Object.prototype.toString.call(result) !== '[object Response]') return
    throw new HeddleError(
      'HEDDLE_APP_EXPORT',
      'The exported function returned a Response, but a function is served as a Node listener. Write: export default { fetch: handler }',
    )
  }
}

/** An async listener that rejects fails its own call. Unhandled, it would end the worker and every call in it. */
function failCallsOnRejection(server: Server): void {
  captureRejections(server)
  server[captureRejectionSymbol] = (error: Error, _event: unknown, ...args: unknown[]): void => {
    // The second argument is the socket of an upgrade, or the response.
    const socket = args[1] instanceof CallSocket ? args[1] : writerOf(args[1])?.socket
    if (!socket) throw error
    socket.fail(error)
  }
}
