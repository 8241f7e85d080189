// Servers in each variant, and a view of the wire that owes nothing to the parser under test.

import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect as connectTls } from 'node:tls'
import { fileURLToPath } from 'node:url'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { certificate } from '../client/certificate.js'
import { RawClient } from '../support/raw-client.js'
import { launch } from '../support/server.js'

export interface Variant {
  mode: string
  portableIo?: boolean
  tls?: boolean
}

export const VARIANTS: [string, Variant][] = [
  ['async', { mode: 'async' }],
  ['blocking', { mode: 'blocking' }],
  ['blocking with portable I/O', { mode: 'blocking', portableIo: true }],
  ['async over TLS', { mode: 'async', tls: true }],
]

export const fixture = (name: string) => fileURLToPath(new URL(`fixtures/${name}.js`, import.meta.url))

const { cert, key } = certificate()

async function open({ tls, ...variant }: Variant, options: object, app: string) {
  const folder = mkdtempSync(join(tmpdir(), 'heddle-tls-'))
  const files = { tlsCert: join(folder, 'cert.pem'), tlsKey: join(folder, 'key.pem') }
  writeFileSync(files.tlsCert, cert)
  writeFileSync(files.tlsKey, key)
  const server = await launch(fixture(app), { ...variant, ...(tls ? files : {}), ...options }).finally(() =>
    rmSync(folder, { recursive: true }),
  )
  return Object.assign(server, {
    /** Opens a connection and sends `text`. */
    async dial(text = '') {
      const tcp = connect({ host: '127.0.0.1', port: server.port, allowHalfOpen: true, noDelay: true })
      await once(tcp, 'connect')
      const socket = tls ? connectTls({ socket: tcp, ca: cert, servername: 'localhost' }) : tcp
      if (tls) await once(socket, 'secureConnect')
      return Object.assign(new RawClient(socket).send(text), { reset: () => tcp.resetAndDestroy() })
    },
    has: (text: string) => server.lines.some((line) => line.includes(text)),
    /** Lets the call `id` past its `count`th gate, once it stands there. */
    async release(id: string, count = 1) {
      await server.logged(`${id} waiting`, count)
      const channel = new BroadcastChannel(id)
      channel.postMessage('go')
      channel.close()
    },
  })
}

export type TestServer = Awaited<ReturnType<typeof open>>

/** A server that ends with the running test. */
export async function ownServer(variant: Variant, options = {}, app = 'app') {
  const server = await open(variant, options, app)
  onTestFinished(async () => void (await server.destroy()))
  return server
}

/** A server for all tests of the enclosing `describe`. */
export function sharedServer(variant: Variant, options = {}, app = 'app') {
  const server = {} as TestServer
  beforeAll(async () => void Object.setPrototypeOf(server, await open(variant, options, app)))
  afterAll(() => Object.getPrototypeOf(server).destroy())
  return server
}

let ids = 0
export const newId = () => `call${++ids}x`

export const head = (line: string, ...fields: string[]) =>
  [`${line} HTTP/1.1`, 'Host: a', ...fields, '', ''].join('\r\n')
export const post = (target: string, body: string, ...fields: string[]) =>
  head(`POST ${target}`, `Content-Length: ${body.length}`, ...fields) + body
export const CHUNKED = 'Transfer-Encoding: chunked'

/** The complete responses at the start of `text`. One without framing counts as having no body. */
export function responsesIn(text: string) {
  const responses: { status: number; headers: Record<string, string>; body: string }[] = []
  for (let at = 0; ; ) {
    const headEnd = text.indexOf('\r\n\r\n', at)
    if (headEnd === -1) return responses
    const [statusLine, ...lines] = text.slice(at, headEnd).split('\r\n')
    if (!/^HTTP\/1\.1 \d{3} /.test(statusLine)) throw new Error(`Not a status line: ${statusLine.slice(0, 80)}`)
    const headers = Object.fromEntries(
      lines.map((line) => line.split(/: (.*)/)).map(([name, value]) => [name.toLowerCase(), value]),
    )
    let body = ''
    at = headEnd + 4
    if (headers['transfer-encoding'] === 'chunked') {
      for (let size = -1; size !== 0; ) {
        const data = text.indexOf('\r\n', at) + 2
        if (data === 1) return responses
        size = Number.parseInt(text.slice(at, data), 16)
        body += text.slice(data, data + size)
        at = data + size + 2
      }
    } else {
      const length = Number(headers['content-length'] ?? 0)
      body = text.slice(at, at + length)
      at += length
    }
    if (at > text.length) return responses
    responses.push({ status: Number(statusLine.slice(9, 12)), headers, body })
  }
}

/** Waits for `count` complete responses on the connection, and gives all so far. */
export async function answers(client: RawClient, count = 1) {
  const enough = { test: (text: string) => responsesIn(text).length >= count, toString: () => `response ${count}` }
  return responsesIn(await client.until(enough))
}

export const answer = async (client: RawClient) => (await answers(client))[0]

/** Waits for the close, and gives the complete responses before it. */
export const lastAnswers = async (client: RawClient) => responsesIn(await client.closed())
