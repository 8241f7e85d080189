import { EventEmitter, once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'

/** A client that sends exact bytes and keeps what comes back as text, one byte to one character. */
export class RawClient {
  text = ''
  /** How the server ended the connection: `end` for FIN, or the error's code. */
  ending: string | undefined
  readonly socket: Socket
  private readonly events = new EventEmitter()

  constructor(socket: Socket) {
    this.socket = socket
    const note = (ending) => {
      this.ending ??= ending
      this.events.emit('change')
    }
    socket.on('data', (bytes) => {
      this.text += bytes.toString('latin1')
      this.events.emit('change')
    })
    socket.on('end', () => note('end'))
    socket.on('error', (error) => note(error.code))
    onTestFinished(() => void socket.destroy())
  }

  send(text) {
    this.socket.write(text, 'latin1')
    return this
  }

  /** Waits until the text so far holds or matches `pattern`, and gives it. Fails if the connection ends first. */
  async until(pattern) {
    while (!(typeof pattern === 'string' ? this.text.includes(pattern) : pattern.test(this.text))) {
      if (this.ending)
        throw new Error(`Ended (${this.ending}) before ${pattern}: ${JSON.stringify(this.text.slice(-500))}`)
      await once(this.events, 'change')
    }
    return this.text
  }

  /** Waits until the server ends the connection, and gives all that it sent. */
  async closed() {
    while (!this.ending) await once(this.events, 'change')
    return this.text
  }
}

/** Connects to a test's server on loopback. Our side stays open after the server's FIN, until the test ends. */
export async function rawClient(server) {
  const socket = connect({ host: '127.0.0.1', port: server.port, allowHalfOpen: true, noDelay: true })
  await once(socket, 'connect')
  return new RawClient(socket)
}
