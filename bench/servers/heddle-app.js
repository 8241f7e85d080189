import { appOf, routes } from '../../dist/src/load/servers/app.js'
import { computeFor } from '../../dist/src/load/servers/work.js'
import { hold, leaveRejection } from '../lib/faults.js'
import { digestOf, payload } from '../lib/payload.js'

function download(bytes) {
  const chunks = payload(bytes)
  const body = new ReadableStream({
    pull(controller) {
      const { done, value } = chunks.next()
      if (done) controller.close()
      else controller.enqueue(value)
    },
  })
  const length = Number.isFinite(bytes) ? { 'content-length': String(bytes) } : {}
  return new Response(body, { headers: { 'content-type': 'application/octet-stream', ...length } })
}

export default appOf({
  ...routes,
  '/compute': (_request, url) => Response.json(computeFor(Number(url.searchParams.get('ms')))),
  '/hold': async () => Response.json(await hold()),
  '/reject': () => Response.json(leaveRejection()),
  '/order': async (request) => Response.json({ items: (await request.json()).items.length }),
  '/digest': async (request) => Response.json({ sha256: await digestOf(request.body) }),
  '/download': (_request, url) => download(Number(url.searchParams.get('bytes'))),
})
