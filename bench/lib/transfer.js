// Large bodies, moved by clients that cost as little as Node allows.

import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:net'
import { json } from 'node:stream/consumers'
import { digestOf, payload } from './payload.js'
import { MIB } from './tables.js'

const STALL_TIMEOUT = 30_000

/** Posts the payload. Gives the JSON answer, and the bytes a second up to that answer. */
export async function upload(url, bytes) {
  const startedAt = performance.now()
  const headers = { 'content-type': 'application/octet-stream', 'content-length': bytes }
  const call = request(url, { method: 'POST', headers, agent: false, timeout: STALL_TIMEOUT })
  call.on('timeout', () => call.destroy(new Error(`the upload to ${url} stalled`)))
  const send = async () => {
    for (const chunk of payload(bytes)) {
      // Past the stream's own mark, so that one system call carries many chunks.
      if (!call.write(chunk) && call.writableLength >= MIB) await once(call, 'drain')
    }
    call.end()
  }
  const [[response]] = await Promise.all([once(call, 'response'), send()])
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}`)
  return { answer: await json(response), bandwidth: (1000 * bytes) / (performance.now() - startedAt) }
}

export function requestHead(url) {
  const { host, pathname, search } = new URL(url)
  return `GET ${pathname}${search} HTTP/1.1\r\nhost: ${host}\r\n\r\n`
}

/** Reads a body of `bytes` into one reused buffer, at `limit` bytes a second at most. Gives the bytes a second. */
export function download(url, bytes, { onChunk, limit = Number.POSITIVE_INFINITY } = {}) {
  const { hostname, port } = new URL(url)
  const startedAt = performance.now()
  const expected = new RegExp(`^HTTP/1.1 200 .*\r\ncontent-length: ${bytes}\r\n`, 'is')
  let head = ''
  let received = -1
  return new Promise((resolve, reject) => {
    function callback(length, buffer) {
      let chunk = buffer.subarray(0, length)
      if (received < 0) {
        const before = head.length
        head += chunk.toString('latin1')
        const end = head.indexOf('\r\n\r\n') + 4
        if (end < 4) return true
        if (!expected.test(head.slice(0, end))) socket.destroy(new Error(`${url} answered ${head.slice(0, end)}`))
        chunk = chunk.subarray(end - before)
        received = 0
      }
      received += chunk.length
      onChunk?.(chunk)
      const elapsed = performance.now() - startedAt
      if (received === bytes && !socket.destroyed) {
        resolve({ bandwidth: (1000 * bytes) / elapsed })
        socket.destroy()
      }
      const ahead = (1000 * received) / limit - elapsed
      if (ahead < 10) return true
      setTimeout(() => socket.resume(), ahead)
      return false
    }
    const socket = connect({ host: hostname, port, onread: { buffer: Buffer.alloc(MIB), callback } })
    socket.setTimeout(STALL_TIMEOUT, () => socket.destroy(new Error(`the download from ${url} stalled`)))
    socket.on('error', reject).on('close', () => reject(new Error(`${url} ended after ${received} of ${bytes} bytes`)))
    socket.write(requestHead(url))
  })
}

/** Whether a server's `/download` arrives with the payload's digest. */
export async function downloadsIntact(origin, bytes, limit) {
  const hash = createHash('sha256')
  await download(`${origin}/download?bytes=${bytes}`, bytes, { onChunk: (chunk) => hash.update(chunk), limit })
  return hash.digest('hex') === (await digestOf(payload(bytes)))
}
