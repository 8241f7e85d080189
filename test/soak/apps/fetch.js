import { begin, digestOfStream } from './job.js'

export default {
  async fetch(request) {
    const { kind, headers, pieces } = begin(request.url)
    if (kind === 'upload') return new Response(await digestOfStream(request.body ?? []), { headers })
    if (kind === 'whole') return new Response(await digestOfStream([await request.bytes()]), { headers })
    if (kind === 'bomb') return Response.json(await request.json())
    if (kind === 'echo') return new Response(request.body, { headers })
    return new Response(kind === 'quick' ? Buffer.concat([...pieces]) : ReadableStream.from(pieces), { headers })
  },
}
