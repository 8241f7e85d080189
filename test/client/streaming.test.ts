import { execFile } from 'node:child_process'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { once } from 'node:events'
import { cpSync, createReadStream, writeFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { PassThrough, Readable } from 'node:stream'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { describe, expect, onTestFinished, test } from 'vitest'
import { HttpClient } from '../../dist/src/client/index.js'
import { ROOT, scratch } from '../support/server.js'
import {
  blocks,
  describeRequest,
  digest,
  echo,
  eventually,
  flood,
  IN_FLIGHT_BOUND,
  nodeServer,
  OK,
  rawServer,
  refusingUrl,
} from './peers.js'
import { CLIENT_URL, clientThread, newClient } from './styles.js'

/** A response handler, and the promise of what it is told. */
function handled() {
  const handler = {}
  const response = new Promise((onResponse, onError) => Object.assign(handler, { onResponse, onError }))
  response.catch(() => {})
  return { handler, response }
}

function runScript(source, ...flags) {
  const script = `import { HttpClient } from '${CLIENT_URL}'\nconst client = new HttpClient({ keepAliveTimeout: 0 })\n${source}`
  return promisify(execFile)(process.execPath, [...flags, '--input-type=module', '-e', script], { timeout: 25_000 })
}

describe('call', () => {
  test('sends every kind of body, with a length where one is known', async () => {
    const { url, sockets } = await nodeServer(describeRequest)
    const client = newClient()
    const bytes = Buffer.concat([...blocks(7)])
    const path = join(scratch(), 'body')
    writeFileSync(path, bytes)
    const file = await open(path)
    onTestFinished(() => file.close())
    async function* generate() {
      yield ''
      yield* blocks(7)
    }
    const sized = [bytes, new Uint8Array(bytes).buffer, new Blob([bytes]), file, file]
    const unsized = [createReadStream(path), Readable.toWeb(createReadStream(path)), generate(), blocks(7)]
    for (const body of [...sized, ...unsized]) {
      const seen = await (await client.call(url, { method: 'put', body })).json()
      expect(seen).toMatchObject({ method: 'PUT', ...(await digest([bytes])) })
      expect(seen.headers['content-length']).toBe(sized.includes(body) ? `${bytes.length}` : undefined)
    }
    const form = new FormData()
    form.set('a', 'b')
    for (const [body, type] of [
      ['é', 'text/plain'],
      [new URLSearchParams('a=b'), 'urlencoded'],
      [form, 'multipart'],
    ]) {
      const seen = await (await client.call(url, { body })).json()
      expect(seen).toMatchObject({ method: 'POST', headers: { 'content-type': expect.stringContaining(type) } })
    }
    expect(sockets).toHaveLength(1)
  })

  test('replays a Blob and a file on a pooled connection that turns out closed', async () => {
    const file = await open(join(scratch({ body: 'hello' }), 'body'))
    onTestFinished(() => file.close())
    for (const body of [new Blob(['hello']), file]) {
      let count = 0
      const { url } = await nodeServer((request, response) => {
        if (++count === 2) request.once('data', () => request.socket.destroy())
        else describeRequest(request, response)
      })
      const client = newClient()
      await (await client.call(url)).text()
      expect(await (await client.call(url, { method: 'PUT', body })).json()).toMatchObject(await digest(['hello']))
    }
  })

  test('takes headers in every usual form, and credentials from the URL', async () => {
    const { url } = await nodeServer(describeRequest)
    const pairs = [
      ['x-a', '1'],
      ['x-a', '2'],
    ]
    const forms = [
      { 'X-A': ['1', 2], 'x-b': undefined },
      pairs,
      pairs.flat(),
      new Headers(pairs),
      new Map([['x-a', '1, 2']]),
    ]
    for (const headers of forms) {
      const response = await newClient().call(url.replace('//', '//a:b%40@'), { headers })
      expect(response).toBeInstanceOf(Response)
      expect(response.url).toBe(`${url}/`)
      expect((await response.json()).headers).toEqual({
        host: url.slice(7),
        'x-a': '1, 2',
        authorization: `Basic ${btoa('a:b@')}`,
      })
    }
  })

  test('passes a Request on without the fields of its own connection', async () => {
    const { url } = await nodeServer(describeRequest)
    const init = {
      method: 'PATCH',
      body: 'hello',
      headers: { host: 'front', connection: 'x-hop', 'x-hop': '1', 'x-end': '1' },
    }
    const client = newClient()
    for (const call of [client.call(new Request(url, init)), client.call(url, new Request('http://front/', init))]) {
      const seen = await (await call).json()
      expect(seen).toMatchObject({ method: 'PATCH', size: 5, headers: { host: url.slice(7), 'x-end': '1' } })
      expect(seen.headers).not.toHaveProperty('x-hop')
    }
  })

  test('streams both ways at once', async () => {
    const response = await newClient().call((await nodeServer(echo)).url, { body: blocks(400) })
    expect(await digest(response.body)).toEqual(await digest(blocks(400)))
  })

  test('a slow reader holds the server back, and is not timed out', async () => {
    let written: Promise<number>
    const { url } = await nodeServer((_, response) => {
      written = flood(response).finally(() => response.removeAllListeners('drain').end())
    })
    const response = await newClient().call(url, { bodyTimeout: 300 })
    expect(await written).toBeLessThan(IN_FLIGHT_BOUND)
    expect((await digest(response.body)).size).toBe(await written)
  })

  test('a slow server holds the body back, which is destroyed when the call ends', async () => {
    const { url, stop } = await nodeServer(() => {})
    const body = new PassThrough()
    const call = newClient().call(url, { body })
    expect(await flood(body)).toBeLessThan(IN_FLIGHT_BOUND)
    stop()
    await expect(call).rejects.toMatchObject({ code: 'HEDDLE_CONNECTION_CLOSED' })
    expect(body.destroyed).toBe(true)
  })

  test('a body that fails gives its own error, and never looks complete to the server', async () => {
    const { url, server } = await nodeServer(() => {})
    const client = newClient()
    const body = new PassThrough()
    const call = client.call(url, { body })
    const [request] = await once(server, 'request')
    body.destroy(new Error('disk'))
    await Promise.all([expect(call).rejects.toThrow('disk'), expect(digest(request)).rejects.toThrow('aborted')])
    await expect(client.call(url, { body: createReadStream(join(scratch(), 'none')) })).rejects.toMatchObject({
      code: 'ENOENT',
    })
  })

  test('a signal ends the call before it starts, in the queue, before the head and within the body', async () => {
    const { url, server, sockets } = await nodeServer(
      (request, response) => request.url === '/body' && response.write('a'),
    )
    const client = newClient({ maxConnections: 2 })
    await expect(client.call(url, { signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' })
    const controller = new AbortController()
    const { signal } = controller
    const response = await client.call(`${url}/body`, { signal })
    const calls = [client.call(url, { signal }), client.call(url, { signal })]
    await once(server, 'request')
    const reason = new Error('enough')
    controller.abort(reason)
    for (const outcome of await Promise.allSettled([...calls, response.text()])) expect(outcome.reason).toBe(reason)
    await eventually(() => expect(sockets.filter((socket) => !socket.destroyed)).toEqual([]))
  })

  test('holds many calls open at once, or no more than maxConnections', async () => {
    const waiting = []
    const slow = await nodeServer((request, response) => {
      if (waiting.push(() => response.end(request.url)) === 300) for (const answer of waiting) answer()
    })
    const quick = await nodeServer((request, response) => response.end(request.url))
    const paths = Array.from({ length: 300 }, (_, i) => `/${i}`)
    for (const [{ url, sockets }, maxConnections] of [
      [slow, 0],
      [quick, 3],
    ]) {
      const client = newClient({ maxConnections })
      expect(await Promise.all(paths.map(async (path) => (await client.call(url + path)).text()))).toEqual(paths)
      expect(sockets).toHaveLength(maxConnections || 300)
    }
  })

  test('close fails open and later calls, and bad options are named', async () => {
    const { url } = await nodeServer(() => {})
    const client = newClient({ maxConnections: 1 })
    const calls = [client.call(url), client.call(url)]
    client.close()
    for (const { reason } of await Promise.allSettled([...calls, client.call(url)]))
      expect(reason.code).toBe('HEDDLE_CLIENT_CLOSED')
    expect(() => new HttpClient({ timeout: 5 })).toThrow(/"timeout".*headTimeout/)
    expect(() => new HttpClient({ bodyTimeout: -1 })).toThrow('bodyTimeout')
    expect(() => new HttpClient({ tls: { key: 'junk' } })).toThrow('TLS options')
  })

  test('each finished call is published once', async () => {
    const seen = []
    const note = (message) => seen.push(message)
    subscribe('heddle:upstream', note)
    onTestFinished(() => void unsubscribe('heddle:upstream', note))
    const client = newClient()
    await client.call((await rawServer((socket) => socket.write(OK))).url)
    await client.call(await refusingUrl()).catch(() => {})
    expect(seen).toEqual([
      { status: 200, error: undefined, seconds: expect.any(Number) },
      { status: 0, error: 'HEDDLE_CONNECT_FAILED', seconds: expect.any(Number) },
    ])
  })
})

describe('send and open', () => {
  test('send reports a response, a failure, and what onResponse throws', async () => {
    const { url } = await rawServer((socket) => socket.write(OK))
    const client = newClient()
    const [good, bad, thrown] = [handled(), handled(), handled()]
    expect(client.send(url, {}, good.handler)).toBeUndefined()
    client.send('nonsense', {}, bad.handler)
    client.send(url, undefined, { ...thrown.handler, onResponse: () => Promise.reject(new Error('mine')) })
    expect(await (await good.response).text()).toBe('ok')
    await expect(bad.response).rejects.toMatchObject({ code: 'HEDDLE_INVALID_URL' })
    await expect(thrown.response).rejects.toThrow('mine')
    expect(() => client.send(url, {})).toThrow('response handler')
  })

  test('open sends the head at once, and each piece as it is written', async () => {
    const { handler, response } = handled()
    const channel = newClient().open((await nodeServer(echo)).url, {}, handler)
    const reader = (await response).body.getReader()
    for (const word of ['ping', 'pong']) {
      await channel.write(word)
      expect(Buffer.from((await reader.read()).value).toString()).toBe(word)
    }
    await channel.close()
    await channel.close()
    expect((await reader.read()).done).toBe(true)
    await expect(channel.write('late')).rejects.toMatchObject({ code: 'HEDDLE_REQUEST_CLOSED' })
  })

  test('a buffer may be reused once its write is done, and writes that are not awaited keep their order', async () => {
    const { handler, response } = handled()
    const channel = newClient().open(
      (await nodeServer(describeRequest)).url,
      { headers: { 'content-length': 20_000_002 } },
      handler,
    )
    const buffer = Buffer.alloc(1_000_000)
    for (let i = 0; i < 20; i++) await channel.write(buffer.fill(i))
    channel.write('a')
    channel.write('b')
    channel.close()
    const expected = [...Array.from({ length: 20 }, (_, i) => Buffer.alloc(buffer.length, i)), 'ab']
    expect(await (await response).json()).toMatchObject(await digest(expected))
  })

  test('a write waits for the server, and fails with the call', async () => {
    const { url, server } = await nodeServer(() => {})
    const { handler, response } = handled()
    const channel = newClient().open(url, {}, handler)
    const write = channel.write(Buffer.alloc(IN_FLIGHT_BOUND))
    await once((await once(server, 'request'))[0], 'readable')
    channel.abort()
    await expect(write).rejects.toMatchObject({ code: 'HEDDLE_ABORTED' })
    await expect(response).rejects.toMatchObject({ code: 'HEDDLE_ABORTED' })
  })

  test('writes are refused once the server has said no', async () => {
    const { handler, response } = handled()
    const channel = newClient().open(
      (await nodeServer((_, response) => response.writeHead(403).end())).url,
      {},
      handler,
    )
    expect((await response).status).toBe(403)
    await expect(channel.write('more')).rejects.toMatchObject({ code: 'HEDDLE_REQUEST_CLOSED' })
    await channel.close()
  })
})

describe('callSync', () => {
  test('streams both ways at once, and one response into another call', async () => {
    const echoing = await nodeServer(echo)
    const { url } = await nodeServer(describeRequest)
    const seen = await clientThread()(
      (client, first, second) => {
        function* body() {
          for (let i = 0; i < 100; i++) yield Buffer.alloc(300_007, i)
        }
        return client.callSync(second, { body: client.callSync(first, { body: body() }).body }).json()
      },
      echoing.url,
      url,
    )
    expect(seen).toMatchObject(await digest(Array.from({ length: 100 }, (_, i) => Buffer.alloc(300_007, i))))
  })

  test('its body reads like that of a servlet', async () => {
    const { url } = await nodeServer((_, response) => response.end('é one\r\ntwo\n0123456789'))
    const results = await clientThread()((client, url) => {
      const { body } = client.callSync(url)
      const target = new Uint8Array(4)
      const results = [
        body.readLine(),
        body.readLine(),
        body.read(),
        body.skip(2),
        body.read(target, 1, 2),
        [...target],
      ]
      results.push(body.text(), body.read(), body.available())
      body.close()
      try {
        body.read()
      } catch {
        results.push('closed')
      }
      return results
    }, url)
    expect(results).toEqual(['é one', 'two', 48, 2, 2, [0, 51, 52, 0], '56789', -1, 0, 'closed'])
  })

  test('an unread body holds the server back, and the connection ends with the thread', async () => {
    let written: Promise<number>
    const { url, sockets } = await nodeServer((_, response) => {
      written = flood(response)
    })
    const run = clientThread()
    await run((client, url) => {
      globalThis.kept = client.callSync(url)
    }, url)
    expect(await written).toBeLessThan(IN_FLIGHT_BOUND)
    await run.worker.terminate()
    await eventually(() => expect(sockets[0].destroyed).toBe(true))
  })

  test('refuses TLS options that cannot reach its thread', async () => {
    const client = newClient({ tls: { checkServerIdentity: () => undefined } })
    const url = await refusingUrl()
    expect(() => client.callSync(url)).toThrow('no functions')
  })
})

describe('in a script', () => {
  test('an open call keeps it alive; idle connections, unread bodies and the I/O thread do not', async () => {
    const { url } = await nodeServer((request, response) =>
      request.url === '/' ? response.end('ok') : flood(response),
    )
    const { stdout } = await runScript(`
      console.log(client.callSync('${url}').text(), await (await client.call('${url}')).text())
      globalThis.kept = [await client.call('${url}/endless'), client.callSync('${url}/endless')]
      client.send('${url}', {}, { onResponse: (response) => console.log(response.status) })`)
    expect(stdout).toBe('ok ok\n200\n')
  })

  test('an upload goes on though its response has been dropped, or has no handler', async () => {
    const received = []
    const { url } = await nodeServer((request, response) => {
      response.flushHeaders()
      received.push(digest(request).finally(() => response.end()))
    })
    await runScript(
      `for (const handler of [{ onResponse() {} }, { onError() {} }]) {
        const channel = client.open('${url}', {}, handler)
        for (let i = 0; i < 5; i++) {
          await client.call('${url}').then((response) => response.text())
          gc()
          await channel.write('x')
        }
        await channel.close()
      }`,
      '--expose-gc',
    )
    expect((await Promise.all(received)).map((it) => it.size).filter(Boolean)).toEqual([5, 5])
  })

  test('callSync fails, and does not hang, if its thread cannot load', async () => {
    const folder = scratch()
    cpSync(join(ROOT, 'dist/src'), folder, { recursive: true, filter: (path) => !path.includes('io-thread') })
    const { stdout } = await runScript(`
      const broken = await import('${pathToFileURL(join(folder, 'client/index.js'))}')
      try { new broken.HttpClient().callSync('${await refusingUrl()}') } catch (error) { console.log(error.code, error.message) }`)
    expect(stdout).toMatch(/^HEDDLE_IO_THREAD_FAILED .*io-thread\.js/)
  })

  test('a response that is dropped unread frees its connection', async () => {
    let open = 0
    const { url } = await nodeServer((request, response) => {
      if (request.url === '/open') return response.end(`${open}`)
      open++
      return response.on('close', () => open--).write('tick')
    })
    const { stdout } = await runScript(
      `await (async () => void [await client.call('${url}'), client.callSync('${url}')])()
      do gc(); while ((await (await client.call('${url}/open')).text()) !== '0')
      console.log('freed')`,
      '--expose-gc',
    )
    expect(stdout).toBe('freed\n')
  })
})

test('a web stream may give ArrayBuffers, as that of a file handle does on Node 20', async () => {
  const { url } = await nodeServer(echo)
  const body = ReadableStream.from([new TextEncoder().encode('text').buffer])
  expect(await (await new HttpClient().call(url, { body })).text()).toBe('text')
})
