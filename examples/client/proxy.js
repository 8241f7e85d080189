// A gateway: /api/... goes to the upstreams without its prefix, and the rest is answered here.
//
//   UPSTREAM=http://127.0.0.1:8080,http://127.0.0.1:8081 heddle serve examples/client/proxy.js

import { proxy } from 'heddle'

const forward = proxy((process.env.UPSTREAM ?? 'http://127.0.0.1:8080').split(','), {
  onError: (error) => console.error(error.message),
})

export default {
  async fetch(request, context) {
    const url = new URL(request.url)
    if (!url.pathname.startsWith('/api/')) return new Response('Try /api/\n', { status: 404 })
    url.pathname = url.pathname.slice('/api'.length)
    const response = await forward(new Request(url, request), context)
    response.headers.set('cache-control', 'no-store')
    return response
  },
}
