import type { Server } from 'node:http'
import { type AddressInfo, isIPv6 } from 'node:net'
import type { LocalAddress } from '../../src/channel/questions.js'

/**
 * Makes a server that has bound nothing look as if it listened where the acceptor does.
 * `onClose` is given the step that emits 'close', which under Node waits for the open requests.
 */
export function actAsListening(
  server: Server,
  address: () => AddressInfo | string,
  onClose: (finish: () => void) => void,
): void {
  const close = server.close
  let listening = true
  Object.defineProperty(server, 'listening', { configurable: true, get: () => listening })
  server.address = () => (listening ? address() : null)
  server.close = (callback) => {
    if (!listening) return close.call(server, callback)
    listening = false
    // Given the callback, Node would report that the server is not running.
    if (callback) server.once('close', callback)
    onClose(() => close.call(server))
    return server
  }
}

export function addressInfo({ localAddress, localPort }: LocalAddress): AddressInfo {
  return { address: localAddress, family: isIPv6(localAddress) ? 'IPv6' : 'IPv4', port: localPort }
}

/**
 * Emits 'listening', and resolves when its async listeners have finished. Next.js does all of its start-up in one,
 * and can answer only after that.
 */
export function announce(server: Server): Promise<void> {
  const results = server.rawListeners('listening').map((listener) => listener.call(server))
  // As under Node, a rejection stays unhandled.
  return new Promise((resolve) => void Promise.all(results).then(() => resolve()))
}
