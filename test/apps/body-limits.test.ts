import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { appFile, start } from '../support/server.js'

const MIB = 2 ** 20
const APPS = {
  fetch: `export default { async fetch(request) {
    const [, how, next] = new URL(request.url).pathname.split('/')
    const value = how === 'parse' ? JSON.parse(await request.text()) : await request[how]()
    if (next === undefined) return new Response(String(value.length ?? [...value].length))
    console.log('holding')
    if (next === 'stream') return new Response(new ReadableStream())
    if (next === 'exit') process.exit(1)
    return new Promise(() => {})
  } }`,
  servlet: `export default { service({ url, body, signal }, response) {
    const [, how, next] = new URL(url).pathname.split('/')
    const value = how === 'parse' ? JSON.parse(body.text()) : body[how]()
    if (next === undefined) return response.write(String(value.length))
    console.log('holding')
    if (next === 'stream') response.flush()
    if (next === 'exit') process.exit(1)
    while (!signal.aborted) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
  } }`,
}
const SETUPS = [
  { shape: 'fetch', nativeGlobals: false },
  { shape: 'fetch', nativeGlobals: true },
  { shape: 'servlet', nativeGlobals: false },
]

async function post(server, path, body, type = 'text/plain') {
  const response = await fetch(server.url + path, { method: 'POST', body, headers: { 'content-type': type } })
  return { status: response.status, text: await response.text(), retry: response.headers.get('retry-after') }
}

const fill = (unit, size) => unit.repeat(size / unit.length)
const list = (count, item) => `[${Array.from({ length: count }, (_, i) => item(i))}]`

describe.each(SETUPS)('$shape, native globals $nativeGlobals', ({ shape, nativeGlobals }) => {
  test('a body that would exhaust the heap gets 413, and one that fits is read again and again', async () => {
    const server = await start(appFile(APPS[shape]), { workers: 1, workerHeap: '64MiB', nativeGlobals })
    const bombs = [
      ['/json', `[${fill('{},', 6 * MIB)}0]`],
      ['/parse', ` [${fill('[],', 6 * MIB)}0]`],
      ['/json', `[${fill('{"34":0},', 2 * MIB)}0]`],
      ['/json', list(500_000, (i) => `{"k${i}":0}`)],
      ['/text', `€${fill('a', 28 * MIB)}`],
    ]
    const part = '--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n\r\n\r\n'
    if (shape === 'servlet') bombs.push(['/readLine', `€${fill('a', 28 * MIB)}`])
    else {
      bombs.push(['/formData', fill('a&', 4 * MIB), 'application/x-www-form-urlencoded'])
      bombs.push(['/formData', `${fill(part, 6 * MIB)}--b--\r\n`, 'multipart/form-data; boundary=b'])
    }
    for (const bomb of bombs) {
      expect(await post(server, ...bomb)).toMatchObject({ status: 413, text: expect.stringContaining('--worker-heap') })
    }
    const rows = list(70_000, (id) => JSON.stringify({ id, name: `user ${id}`, tags: ['a'], active: true }))
    for (const path of ['/json', '/parse', '/json', '/parse']) {
      expect(await post(server, path, rows)).toMatchObject({ status: 200, text: '70000' })
    }
    expect(server.lines.filter((line) => /worker ended/.test(line))).toEqual([])
  })

  test('whole reads share one budget across workers, and every ending gives its share back', async () => {
    const options = { maxBufferedBody: MIB, maxBufferedTotal: 1.5 * MIB, mode: 'blocking', workers: 3, nativeGlobals }
    const server = await start(appFile(APPS[shape]), options)
    const body = fill('a', MIB)
    const send = async (path, text = body) =>
      (await rawClient(server)).send(`POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${MIB}\r\n\r\n${text}`)
    const fits = () =>
      expect.poll(async () => (await post(server, '/text', body)).status, { timeout: 20_000 }).toBe(200)

    const streaming = await send('/text/stream')
    await streaming.until('200 OK')
    await fits()
    streaming.socket.resetAndDestroy()

    const announced = await send('/text', '')
    await fits()
    announced.socket.resetAndDestroy()

    await (await send('/text/exit')).until('500')
    await fits()

    const holder = await send('/text/wait')
    await server.logged('holding', 3)
    expect(await post(server, '/bytes', body)).toMatchObject({ status: 503, retry: '1' })
    expect(await post(server, '/bytes', fill('a', 60_000))).toMatchObject({ status: 200 })
    holder.socket.resetAndDestroy()
    if (shape === 'servlet') await fits()
  })
})

test('a low limit on each body does not limit how many are read at once', async () => {
  const app = appFile(`const waiting = []
    export default { async fetch(request) {
      await request.text().finally(() => new Promise((resolve) => {
        if (waiting.push(resolve) === 12) for (const go of waiting) go()
      }))
      return new Response()
    } }`)
  const server = await start(app, { workers: 1, maxBufferedBody: MIB })
  const answers = await Promise.all(Array.from({ length: 12 }, () => post(server, '/', fill('a', MIB))))
  expect(answers.map(({ status }) => status)).toEqual(Array(12).fill(200))
})

test('without --worker-heap no body is weighed, and a large file in a form is not held against the heap', async () => {
  const app = appFile(APPS.fetch)
  const free = await start(app, { workers: 1 })
  expect(await post(free, '/json', `[${fill('{},', 6 * MIB)}0]`)).toMatchObject({ status: 200 })
  const bounded = await start(app, { workers: 1, workerHeap: '64MiB' })
  const body = new FormData()
  body.append('file', new Blob([Buffer.alloc(30 * MIB, 200)]), 'a.bin')
  expect(await (await fetch(`${bounded.url}/formData`, { method: 'POST', body })).text()).toBe('1')
})

test('a file is not held against the heap whichever library wrote its head, unless it is encoded', async () => {
  const server = await start(appFile(APPS.fetch), { workers: 1, workerHeap: '64MiB' })
  const file = 'Content-Disposition: form-data; name="a"; filename="a.bin"'
  const type = 'Content-Type: image/jpeg'
  for (const [status, ...lines] of [
    [200, file, type, `Content-Length: ${30 * MIB}`],
    [200, file, type, 'Content-Transfer-Encoding: binary'],
    [200, type, file],
    [413, file, type, 'Content-Transfer-Encoding: base64'],
    [413, file, 'Content-Disposition: form-data; name="a"'],
    [413, 'Content-Disposition: form-data; name="a"', type],
  ]) {
    const body = `--b\r\n${lines.join('\r\n')}\r\n\r\n${fill('a', 30 * MIB)}\r\n--b--\r\n`
    expect((await post(server, '/formData', body, 'multipart/form-data; boundary=b')).status, `${lines}`).toBe(status)
  }
})

test('a servlet can read more lines than its heap would hold together', async () => {
  const app = appFile(`export default { service({ body }, response) {
    let count = 0
    for (let line = body.readLine(); line !== null; line = body.readLine()) count += JSON.parse(line).length
    response.write(String(count))
  } }`)
  const server = await start(app, { workers: 1, workerHeap: '64MiB' })
  const line = `${list(25_000, (id) => JSON.stringify({ id, name: `user ${id}`, tags: ['a'] }))}\n`
  expect(await post(server, '/', line.repeat(20))).toMatchObject({ status: 200, text: '500000' })
})
