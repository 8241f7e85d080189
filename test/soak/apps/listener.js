import { pipeline } from 'node:stream/promises'
import { begin, digestOfStream } from './job.js'

export default async function listener(request, response) {
  const { kind, headers, pieces } = begin(request.url)
  try {
    const body = kind === 'upload' ? [await digestOfStream(request)] : kind === 'echo' ? request : pieces
    await pipeline(body, response.writeHead(200, headers))
  } catch {
    // The client has left.
    response.destroy()
  }
}
