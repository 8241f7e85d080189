import type { FetchContext } from '../../src/message/handlers.js'
import { servedRequest } from '../../src/message/request.js'
import type { App, Call, WorkerContext } from '../runtime/app.js'
import { FetchCall } from './call.js'
import { Context, workerFacts } from './context.js'
import { tolerateExcusedRejections } from './excuses.js'
import { nativeRequestMaker } from './native-request.js'
import { requestUrl } from './request-url.js'

interface Handler {
  /** The context comes twice: Hono and others take their `env` from one place and `waitUntil` from the next. */
  fetch(request: Request, context: FetchContext, executionContext: FetchContext): unknown
}

/** Serves an object with a `fetch` method. A handler that returns its response at once is answered at once. */
export function fetchApp(handler: Handler, worker: WorkerContext): App {
  tolerateExcusedRejections()
  const facts = workerFacts(worker)
  const makeRequest = worker.nativeGlobals ? nativeRequestMaker() : servedRequest
  return {
    shape: 'fetch',
    handle(call: Call): void {
      const url = requestUrl(call, worker)
      if (url === undefined) return
      const fetchCall = new FetchCall(call)
      const { source } = fetchCall
      const request = makeRequest(fetchCall, url, source, source === null ? undefined : worker.readLimits(call))
      const context = new Context(fetchCall, facts)
      const result = handler.fetch(request, context, context)
      if (isThenable(result)) answerLater(fetchCall, result)
      else fetchCall.answer(result)
    },
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}

function answerLater(fetchCall: FetchCall, result: PromiseLike<unknown>): void {
  result.then(
    (response) => fetchCall.answer(response),
    (error) => fetchCall.fail(error),
  )
}
