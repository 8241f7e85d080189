import { randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { collect } from '../../src/message/source.js'
import { rawClient } from '../support/raw-client.js'
import { appFile, start } from '../support/server.js'

const APP = `import { createReadStream } from 'node:fs'
  const piece = Buffer.from('tick')
  const routes = {
    '/worker': (_, context) => new Response(String(context.workerId)),
    '/careless': () => new Response(new ReadableStream({
      start(controller) {
        setInterval(() => controller.enqueue(piece), 10)
      },
    })),
    '/signal': (request) => new Response(new ReadableStream({
      start(controller) {
        controller.enqueue(piece)
        request.signal.onabort = () => {
          controller.close()
          console.log('cleaned up')
        }
      },
    })),
    '/writer': () => {
      const { readable, writable } = new TransformStream()
      const writer = writable.getWriter()
      const feed = async () => {
        for (;;) await writer.write(piece)
      }
      feed().finally(() => writer.close())
      return new Response(readable)
    },
    '/missing': async () => {
      const file = createReadStream(new URL('missing', import.meta.url))
      const response = new Response(file)
      await new Promise((resolve) => file.on('close', resolve))
      return response
    },
    '/byob': async (request) => {
      const reader = request.body.getReader({ mode: 'byob' })
      const pieces = []
      for (let read; !(read = await reader.read(new Uint8Array(5000))).done; ) pieces.push(read.value)
      return new Response(Buffer.concat(pieces))
    },
  }
  export default { fetch: (request, context) => routes[new URL(request.url).pathname](request, context) }`

describe.each([false, true])('with nativeGlobals %s', (nativeGlobals) => {
  const serve = () => start(appFile(APP), { workers: 1, nativeGlobals })
  const workerOf = async (server) => (await fetch(`${server.url}/worker`)).text()

  test.each([
    ['/careless', 'wrote to a closed stream'],
    ['/writer', 'wrote to a closed stream'],
    ['/signal', 'cleaned up'],
  ])('a client that leaves the feed %s does not end the worker', async (path, line) => {
    const server = await serve()
    const worker = await workerOf(server)
    const client = await rawClient(server)
    await client.send(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).until('tick')
    client.socket.resetAndDestroy()
    expect(await server.logged(new RegExp(`${line}|worker ended`))).toContain(line)
    expect(await workerOf(server)).toBe(worker)
  })

  test.skipIf(nativeGlobals)('a Node stream that fails before it is read fails only its call', async () => {
    const server = await serve()
    const worker = await workerOf(server)
    await fetch(`${server.url}/missing`, { method: 'HEAD' })
    await expect(fetch(`${server.url}/missing`).then((response) => response.text())).rejects.toThrow()
    expect(await server.logged('ENOENT')).toContain('call failed')
    expect(await workerOf(server)).toBe(worker)
  })

  test('the request body has a BYOB reader', async () => {
    const server = await serve()
    for (const body of [randomBytes(10), randomBytes(1_000_000)]) {
      const response = await fetch(`${server.url}/byob`, { method: 'POST', body })
      expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true)
    }
  })
})

test('a body of tiny pieces is read whole without an object kept for each byte', async () => {
  const server = await start(
    appFile(`export default {
      async fetch() {
        let left = 600_000
        const bytes = { [Symbol.asyncIterator]: () => ({ next: () => ({ done: left-- === 0, value: Buffer.from('x') }) }) }
        return Response.json((await new Response(bytes).text()).length)
      },
    }`),
    { workers: 1, workerHeap: '32MiB' },
  )
  expect(await (await fetch(server.url)).text()).toBe('600000')
})

test('joined pieces keep their order', async () => {
  const whole = randomBytes(10_000)
  let at = 0
  const source = { length: -1, read: () => (at < whole.length ? whole.subarray(at, ++at) : null), cancel() {} }
  expect(whole.equals(await collect(source))).toBe(true)
})

test('a large body is put together in order, and its bytes have memory of their own', async () => {
  const app = appFile(`export default { async fetch(request) {
    const buffer = await request.arrayBuffer()
    return new Response(buffer, { headers: { resizable: buffer.resizable } })
  } }`)
  const server = await start(app, { workers: 1 })
  const whole = randomBytes(10_000_001)
  const response = await fetch(server.url, { method: 'POST', body: new Blob([whole]).stream(), duplex: 'half' })
  expect([response.headers.get('resizable'), whole.equals(await response.bytes())]).toEqual(['false', true])
})
