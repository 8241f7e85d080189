// The request that a handler gets with `nativeGlobals`: Node's own, with the limits on reads of a whole body.

import { Body } from '../../src/message/body.js'
import { addBodyMethods } from '../../src/message/body-methods.js'
import { natives } from '../../src/message/natives.js'
import type { ReadLimits } from '../../src/message/read-limits.js'
import type { servedRequest } from '../../src/message/request.js'
import { streamOfSource } from '../../src/message/source.js'

/** Node's class refuses these, in any letter case. */
const REFUSED_METHOD = /^(?:connect|trace|track)$/i

export function nativeRequestMaker(): typeof servedRequest {
  const Native = natives().Request
  class ServedRequest extends Native {}
  const limitsOf = new WeakMap<Request, ReadLimits | undefined>()
  Object.defineProperty(ServedRequest, 'name', { value: 'Request' })
  addBodyMethods(ServedRequest.prototype, (request) => {
    if (request.body === null) return null
    const body = Body.ofStream(request.body, Number(request.headers.get('content-length') ?? -1))
    body.limits = limitsOf.get(request)
    return body
  })
  Object.defineProperty(ServedRequest.prototype, 'clone', {
    configurable: true,
    writable: true,
    value(this: Request): Request {
      const copy: Request = Object.setPrototypeOf(Native.prototype.clone.call(this), ServedRequest.prototype)
      limitsOf.set(copy, limitsOf.get(this))
      return withMethod(copy, this.method)
    },
  })

  return ({ call, signal }, url, source, limits) => {
    const { method, fields } = call
    const request = new ServedRequest(url, {
      method: REFUSED_METHOD.test(method) ? 'GET' : method,
      body: source === null ? null : streamOfSource(source),
      duplex: 'half',
      signal,
    })
    if (limits !== undefined) limitsOf.set(request, limits)
    for (let i = 0; i < fields.length; i += 2) request.headers.append(fields[i], fields[i + 1])
    // Node's own signal follows ours only while the request is alive, and an app may keep just the signal.
    Object.defineProperty(request, 'signal', { value: signal })
    return withMethod(request, method)
  }
}

function withMethod(request: Request, method: string): Request {
  return request.method === method ? request : Object.defineProperty(request, 'method', { value: method })
}
