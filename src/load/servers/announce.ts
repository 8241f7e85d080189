import type { AddressInfo, Server } from 'node:net'

/** Deep enough that a burst of connections is not left to the kernel's retries. */
export const LOOPBACK = { host: '127.0.0.1', port: 0, backlog: 16_384 }

/** Prints the line that `ChildServer` waits for. */
export function announce(server: Server): void {
  const url = `http://${LOOPBACK.host}:${(server.address() as AddressInfo).port}`
  process.stdout.write(`\n${JSON.stringify({ msg: 'listening', url })}\n`)
}

export function listen(server: Server): void {
  server.listen(LOOPBACK, () => announce(server))
}
