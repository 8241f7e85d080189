import { connect } from 'node:net'
import { requestHead } from './transfer.js'

const SHARED_BUFFER = Buffer.alloc(64 * 1024)
const HEAD_END = '\r\n\r\n'

/**
 * Thousands of keep-alive connections that all make the same small GET, at little cost to this process.
 * `send` never waits for an earlier call: where no connection is free, it opens one.
 */
export class Crowd {
  /** Calls that got the right answer, a 503, or anything else. */
  right = 0
  refused = 0
  failed = 0
  sockets = new Set()
  #free = []
  #address
  #request
  #answer

  constructor(server, { path, answer }) {
    const { hostname, port } = new URL(server.url)
    this.#address = { host: hostname, port, noDelay: true }
    this.#request = Buffer.from(requestHead(server.url + path))
    this.#answer = JSON.stringify(answer)
  }

  get settled() {
    return this.right + this.refused + this.failed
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

  #sendOn(client) {
    client.waiting = true
    client.socket.write(this.#request)
  }

  #open() {
    const callback = (length) => this.#receive(client, SHARED_BUFFER.toString('latin1', 0, length))
    const socket = connect({ ...this.#address, onread: { buffer: SHARED_BUFFER, callback } })
    const client = { socket, waiting: false, text: '' }
    this.sockets.add(socket)
    // 'close' follows, and counts the call.
    socket.on('error', () => {})
    socket.on('close', () => {
      this.sockets.delete(socket)
      if (client.waiting) this.failed++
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
    if (head.startsWith('HTTP/1.1 200') && body === this.#answer) this.right++
    else if (head.startsWith('HTTP/1.1 503')) this.refused++
    else this.failed++
    client.waiting = false
    client.text = ''
    if (/\r\nconnection: close/i.test(head)) client.socket.destroy()
    else this.#free.push(client)
  }
}
