import { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { WorkerContext } from '../runtime/app.js'
import type { CallSocket } from './call-socket.js'
import { type HttpServer, optionsOf, type Request, type Response } from './internals.js'

type RequestClass = new (socket: Socket) => IncomingMessage
type ResponseClass = new (request: IncomingMessage, options?: object) => ServerResponse

/** The app's server, and how it wants its requests and responses made. */
export class Site {
  readonly server: HttpServer
  readonly context: WorkerContext
  readonly uniqueHeaders: ReadonlySet<string> | undefined
  readonly #requestClass: RequestClass
  readonly #responseClass: ResponseClass
  readonly #responseOptions: object

  constructor(server: HttpServer, context: WorkerContext) {
    const options = optionsOf(server)
    const [listener] = server.listeners('request') as { request?: unknown; response?: unknown }[]
    this.server = server
    this.context = context
    this.uniqueHeaders = options.uniqueHeaders
    this.#requestClass = bornWith(options.IncomingMessage, IncomingMessage, listener?.request)
    this.#responseClass = bornWith(options.ServerResponse, ServerResponse, listener?.response)
    this.#responseOptions = { rejectNonStandardBodyWrites: server.rejectNonStandardBodyWrites }
  }

  createRequest(socket: CallSocket): Request {
    const { call } = socket
    const request = new this.#requestClass(socket as unknown as Socket) as Request
    request.httpVersionMajor = 1
    request.httpVersionMinor = call.httpMinor
    request.httpVersion = call.httpMinor === 0 ? '1.0' : '1.1'
    request.joinDuplicateHeaders = this.server.joinDuplicateHeaders === true
    request.method = call.method
    request.url = call.target
    request.upgrade = false
    request._addHeaderLines(call.fields, call.fields.length)
    return request
  }

  createResponse(request: Request): Response {
    return new this.#responseClass(request, this.#responseOptions) as Response
  }
}

/**
 * Express changes the prototype of each request and response to `app.request` and `app.response`. V8 then gives
 * every such object shapes of its own, and all code that touches it runs uncached: that is most of what a call to
 * Express costs. For an object that is born with that prototype, the change does nothing.
 */
function bornWith<Class extends RequestClass | ResponseClass>(chosen: Class, usual: Class, prototype: unknown): Class {
  if (chosen !== usual || !(prototype instanceof usual)) return chosen
  const construct = usual as unknown as (this: object, first: unknown, second: unknown) => void
  function Message(this: object, first: unknown, second: unknown): void {
    construct.call(this, first, second)
  }
  Message.prototype = prototype
  // V8 reserves room for the fields of a constructor's parents. Without it the objects would become hash tables.
  return Object.setPrototypeOf(Message, usual)
}
