import { digestOf } from '../payload.js'
import { begin } from './job.js'

function* piecesIn(body) {
  const buffer = new Uint8Array(50_000)
  for (let n = body.read(buffer); n !== -1; n = body.read(buffer)) yield buffer.subarray(0, n)
}

export default {
  service(request, response) {
    const { kind, headers, pieces } = begin(request.url)
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value)
    if (kind === 'upload') response.write(digestOf(piecesIn(request.body)))
    else if (kind === 'whole') response.write(digestOf([request.body.bytes()]))
    else if (kind === 'bomb') request.body.json()
    else for (const piece of kind === 'echo' ? piecesIn(request.body) : pieces) response.write(piece)
  },
}
