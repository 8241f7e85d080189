// A servlet that passes each request body to another service and streams the answer back, as sequential code.
//
//   UPSTREAM=http://127.0.0.1:8080 heddle serve examples/client/call-sync.js

import { HttpClient } from 'heddle'

const upstream = process.env.UPSTREAM ?? 'http://127.0.0.1:8080'
const client = new HttpClient()

export default {
  service(request, response) {
    const { pathname, search } = new URL(request.url)
    const answer = client.callSync(upstream + pathname + search, { method: request.method, body: request.body })
    try {
      response.status = answer.status
      response.setHeader('content-type', answer.headers.get('content-type') ?? 'application/octet-stream')
      const chunk = new Uint8Array(65536)
      for (let n = answer.body.read(chunk); n !== -1; n = answer.body.read(chunk)) response.write(chunk.subarray(0, n))
    } finally {
      answer.body.close()
    }
  },
}
