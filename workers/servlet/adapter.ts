import type { Servlet } from '../../src/message/handlers.js'
import { isThenable } from '../fetch/adapter.js'
import { workerFacts } from '../fetch/context.js'
import { requestUrl } from '../fetch/request-url.js'
import type { App, Call, WorkerContext } from '../runtime/app.js'
import { BlockingRequest } from './request.js'
import { BlockingResponse } from './response.js'

/** Serves an object with a `service` method. The response ends when it returns, or when its promise settles. */
export function servletApp(servlet: Servlet, worker: WorkerContext): App {
  const facts = workerFacts(worker)
  return {
    shape: 'servlet',
    handle(call: Call): void {
      const url = requestUrl(call, worker)
      if (url === undefined) return
      const response = new BlockingResponse(call)
      try {
        const result = servlet.service(new BlockingRequest(call, url, worker, facts), response)
        if (isThenable(result)) endLater(response, result)
        else BlockingResponse.end(response)
      } catch (error) {
        BlockingResponse.fail(response, error)
      }
    },
  }
}

async function endLater(response: BlockingResponse, result: PromiseLike<unknown>): Promise<void> {
  try {
    await result
    BlockingResponse.end(response)
  } catch (error) {
    BlockingResponse.fail(response, error)
  }
}
