import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { requestHead } from './transfer.js'

const SHARED_BUFFER = Buffer.alloc(64 * 1024)
const HEAD_END = '\r\n\r\n'
/** More than the default queue holds, and fewer than a process may open. */
const MOST_CONNECTIONS = 15_000

/**
 * Thousands of keep-alive connections that all make the same small GET, at little cost to this process.
 * `send` never waits for an earlier call: where no connection is free, it opens one.
 * With `patience`, `offer` closes a connection whose answer has not come within that many milliseconds.
 */
export class Crowd {
  /** Calls that got the right answer, a 503, or anything else. */
  right = 0
  refused = 0
  failed = 0
  gaveUp = 0
  /** Milliseconds, for each right answer. */
  latencies = []
  sockets = new Set()
  /** In the order of sending. */
  #waiting = new Set()
  #patience
  #free = []
  #address
  #request
  #answer

  constructor(server, { path, answer }, { patience = Number.POSITIVE_INFINITY } = {}) {
    this.#patience = patience
    const { hostname, port } = new URL(server.url)
    this.#address = { host: hostname, port, noDelay: true }
    this.#request = Buffer.from(requestHead(server.url + path))
    this.#answer = JSON.stringify(answer)
  }

  get settled() {
    return this.right + this.refused + this.failed + this.gaveUp
  }

  send() {
    let client = this.#free.pop()
    while (client?.socket.destroyed) client = this.#free.pop()
    this.#sendOn(client ?? this.#open())
  }

  sendOnNewConnection() {
    this.#sendOn(this.#open())
  }

  close() {
    for (const socket of this.sockets) socket.resetAndDestroy()
  }

  /** Sends on a schedule that no answer can slow. Gives rates a second, and this process's share of a core. */
  async offer(rate, seconds) {
    const start = { at: performance.now(), right: this.right, refused: this.refused, cpu: process.cpuUsage() }
    let sent = 0
    let elapsed = 0
    while (elapsed < seconds) {
      await this.#tick()
      elapsed = (performance.now() - start.at) / 1000
      for (; sent < elapsed * rate && this.sockets.size < MOST_CONNECTIONS; sent++) this.send()
    }
    const { user, system } = process.cpuUsage(start.cpu)
    return {
      offered: sent / elapsed,
      completed: (this.right - start.right) / elapsed,
      refused: (this.refused - start.refused) / elapsed,
      cpu: (user + system) / 1e6 / elapsed,
    }
  }

  /** Waits until every request has its answer or has been given up. */
  async settle() {
    while (this.#waiting.size > 0) await this.#tick()
  }

  async #tick() {
    await sleep(10)
    const tooOld = performance.now() - this.#patience
    for (const client of this.#waiting) {
      if (client.sentAt > tooOld) break
      this.#waiting.delete(client)
      this.gaveUp++
      client.socket.destroy()
    }
  }

  #sendOn(client) {
    client.sentAt = performance.now()
    this.#waiting.add(client)
    client.socket.write(this.#request)
  }

  #open() {
    const callback = (length) => this.#receive(client, SHARED_BUFFER.toString('latin1', 0, length))
    const socket = connect({ ...this.#address, onread: { buffer: SHARED_BUFFER, callback } })
    const client = { socket, sentAt: 0, text: '' }
    this.sockets.add(socket)
    // 'close' follows, and counts the call.
    socket.on('error', () => {})
    socket.on('close', () => {
      this.sockets.delete(socket)
      if (this.#waiting.delete(client)) this.failed++
    })
    return client
  }

  #receive(client, text) {
    client.text += text
    const end = client.text.indexOf(HEAD_END)
    if (end < 0) return
    const head = client.text.slice(0, end)
    const body = client.text.slice(end + HEAD_END.length)
    if (body.length < Number(/\r\ncontent-length: (\d+)/i.exec(head)?.[1])) return
    const latency = performance.now() - client.sentAt
    if (latency > this.#patience) this.gaveUp++
    else if (head.startsWith('HTTP/1.1 200') && body === this.#answer) {
      this.right++
      this.latencies.push(latency)
    } else if (head.startsWith('HTTP/1.1 503')) this.refused++
    else this.failed++
    this.#waiting.delete(client)
    client.text = ''
    if (/\r\nconnection: close/i.test(head)) client.socket.destroy()
    else this.#free.push(client)
  }
}
