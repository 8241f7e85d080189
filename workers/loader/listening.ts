import type { Server } from 'node:http'
import { type AddressInfo, isIPv6 } from 'node:net'
import type { LocalAddress } from '../../src/channel/questions.js'

/** Makes a server that has bound nothing look as if it listened where the acceptor does. */
export function actAsListening(server: Server, address: () => AddressInfo | string): void {
  const close = server.close
  let listening = true
  Object.defineProperty(server, 'listening', { configurable: true, get: () => listening })
  server.address = () => (listening ? address() : null)
  server.close = (callback) => {
    if (!listening) return close.call(server, callback)
    listening = false
    // Given the callback, Node would report that the server is not running.
    if (callback) server.once('close', callback)
    return close.call(server)
  }
}

export function addressInfo({ localAddress, localPort }: LocalAddress): AddressInfo {
  return { address: localAddress, family: isIPv6(localAddress) ? 'IPv6' : 'IPv4', port: localPort }
}

/**
 * Emits 'listening', and resolves when its async listeners have finished. Next.js does all of its start-up in one,
 * and can answer only after that.
 */
export async function announce(server: Server): Promise<void> {
  const started: unknown[] = []
  const listeners = server.rawListeners('listening')
  for (const listener of listeners) {
    try {
      started.push(listener.call(server))
    } catch (error) {
      // As under Node, that is an uncaught error.
      process.nextTick(() => {
        throw error
      })
      return new Promise(() => {})
    }
  }
  // A rejection stays unhandled, as it would be under Node.
  await Promise.all(started.map((result) => new Promise<void>((resolve) => Promise.resolve(result).finally(resolve))))
}
