// Sequential code whose reads and writes block: heddle serve examples/servlet.js
import { createHash } from 'node:crypto'

function json(response, value) {
  response.setHeader('content-type', 'application/json')
  response.write(JSON.stringify(value))
}

function digest(request, response) {
  const hash = createHash('sha256')
  const chunk = new Uint8Array(65536)
  let bytes = 0
  for (let n = request.body.read(chunk); n !== -1; n = request.body.read(chunk)) {
    hash.update(chunk.subarray(0, n))
    bytes += n
  }
  json(response, { bytes, sha256: hash.digest('hex') })
}

function echo(request, response) {
  const chunk = new Uint8Array(65536)
  response.setHeader('content-type', 'application/octet-stream')
  for (let n = request.body.read(chunk); n !== -1; n = request.body.read(chunk)) response.write(chunk.subarray(0, n))
}

/** Answers each line as soon as it has arrived. */
function numberLines(request, response) {
  response.setHeader('content-type', 'text/plain; charset=utf-8')
  let number = 0
  for (let line = request.body.readLine(); line !== null; line = request.body.readLine()) {
    response.write(`${++number}\t${line}\n`)
  }
}

function index(request, response) {
  json(response, { workerId: request.workerId, try: ['POST /digest', 'POST /echo', 'POST /lines'] })
}

const routes = new Map([
  ['GET /', index],
  ['HEAD /', index],
  ['POST /digest', digest],
  ['POST /echo', echo],
  ['POST /lines', numberLines],
])

export default {
  service(request, response) {
    const route = routes.get(`${request.method} ${new URL(request.url).pathname}`)
    if (route !== undefined) return route(request, response)
    response.status = 404
    json(response, { error: 'Not found. The routes are listed at /' })
  },
}
