// The client and the proxy against Debian's nginx, plain and with TLS.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { describe, expect, onTestFinished, test } from 'vitest'
import { certificate } from '../client/certificate.js'
import { blocks, eventually, listen } from '../client/peers.js'
import { caller, STYLES } from '../client/styles.js'
import { ask, FRONTS, front } from '../proxy/fronts.js'
import { appFile, scratch, start } from '../support/server.js'

const { cert, key } = certificate()
const TEXT = 'a line of text\n'.repeat(400_000)

async function nginx(scheme) {
  const { url, port, stop } = await listen(createServer(), '127.0.0.1', scheme)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`)
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http {
      ${temporary.join(' ')}
      access_log off; root www; gzip on; gzip_proxied any; gzip_types text/plain; keepalive_requests 5;
      server {
        listen 127.0.0.1:${port} ${scheme === 'https' ? 'ssl' : ''};
        ssl_certificate cert.pem; ssl_certificate_key key.pem;
        location /count { return 200 $connection_requests; }
        location /moved { return 301 /text; }
        location /files/ { dav_methods PUT; create_full_put_path on; client_max_body_size 8m; }
      }
    }`
  const folder = scratch({ 'nginx.conf': config, 'cert.pem': cert, 'key.pem': key, 'www/text': TEXT })
  chmodSync(folder, 0o755)
  stop()
  const env = { PATH: `${process.env.PATH}:/usr/sbin` }
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], { stdio: 'inherit', env })
  const exited = once(child, 'exit')
  onTestFinished(async () => void (child.kill() && (await exited)))
  // nginx writes this file once it listens.
  await eventually(() => expect(readFileSync(join(folder, 'nginx.pid'), 'utf8')).toBe(`${child.pid}\n`))
  return { url, stored: (name) => readFileSync(join(folder, 'www/files', name)) }
}

describe.each(['http', 'https'])('nginx over %s', (scheme) => {
  test.each(STYLES)('%s', async (style) => {
    const { url, stored } = await nginx(scheme)
    const call = caller(style, { ca: cert })
    const counts = []
    for (let i = 0; i < 7; i++) counts.push((await call(`${url}/count`)).text)
    expect(counts.join()).toBe('1,2,3,4,5,1,2')
    expect((await call(`${url}/text`)).text === TEXT).toBe(true)
    expect(await call(`${url}/text`, { headers: { range: 'bytes=2-5' } })).toMatchObject({ status: 206, text: 'line' })
    expect((await call(`${url}/text`, { method: 'HEAD' })).headers['content-length']).toBe(`${TEXT.length}`)
    expect((await call(`${url}/moved`)).status).toBe(301)
    const pieces = [...blocks(50)]
    for (const [name, body] of Object.entries({ chunked: pieces, sized: Buffer.concat(pieces) })) {
      expect((await call(`${url}/files/${name}`, { method: 'PUT', body })).status).toBe(201)
      expect(stored(name).equals(Buffer.concat(pieces))).toBe(true)
    }
    expect((await call(`${url}/files/large`, { method: 'PUT', body: Buffer.alloc(50_000_000) })).status).toBe(413)
  })
})

async function checkProxy(server, stored) {
  expect((await ask(server, { path: '/text' })).text === TEXT).toBe(true)
  const zipped = await ask(server, { path: '/text', headers: { 'accept-encoding': 'gzip' } })
  expect(zipped.headers['content-encoding']).toBe('gzip')
  expect(`${gunzipSync(zipped.bytes)}` === TEXT).toBe(true)
  const body = Buffer.concat([...blocks(50)])
  expect((await ask(server, { method: 'PUT', path: '/files/a', body })).status).toBe(201)
  expect(stored('a').equals(body)).toBe(true)
  for (let i = 0; i < 12; i++) expect((await ask(server, { path: '/count' })).status).toBe(200)
}

test.each(FRONTS)('%s in front of nginx, which it does not trust with an unknown certificate', async (kind) => {
  const { url, stored } = await nginx('http')
  await checkProxy(await front(kind, url), stored)
  expect((await ask(await front(kind, (await nginx('https')).url))).status).toBe(502)
})

test('proxy() in front of nginx with TLS and a custom CA', async () => {
  const { url, stored } = await nginx('https')
  const source = `import { proxy } from 'heddle'\nexport default { fetch: proxy('${url}', ${JSON.stringify({ ca: cert })}) }`
  await checkProxy(await start(appFile(source)), stored)
})
