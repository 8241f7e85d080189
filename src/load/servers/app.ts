// The built-in workloads as an app for Heddle.

import { setTimeout as sleep } from 'node:timers/promises'
import {
  computeFor,
  countBytes,
  FETCH_MILLISECONDS,
  GREETING,
  HEAVY_MILLISECONDS,
  LIGHT_WAIT_MILLISECONDS,
  RENDER_MILLISECONDS,
  WAIT_MILLISECONDS,
  waitThenCompute,
} from './work.js'

type Route = (request: Request, url: URL) => Response | Promise<Response>

export const routes: Record<string, Route> = {
  '/json': () => Response.json(GREETING),
  '/cpu': () => Response.json(computeFor(1)),
  '/heavy': () => Response.json(computeFor(HEAVY_MILLISECONDS)),
  '/wait': async () => Response.json(await sleep(WAIT_MILLISECONDS, GREETING)),
  '/light': async () => Response.json(await sleep(LIGHT_WAIT_MILLISECONDS, GREETING)),
  '/report': async () => Response.json(await waitThenCompute(LIGHT_WAIT_MILLISECONDS, HEAVY_MILLISECONDS)),
  '/render': async () => Response.json(await waitThenCompute(FETCH_MILLISECONDS, RENDER_MILLISECONDS)),
  '/upload': async (request) => Response.json(await countBytes(request.body)),
}

export function appOf(table: Record<string, Route>): { fetch(request: Request): Response | Promise<Response> } {
  return {
    fetch(request) {
      const url = new URL(request.url)
      return table[url.pathname]?.(request, url) ?? new Response(null, { status: 404 })
    },
  }
}

export default appOf(routes)
