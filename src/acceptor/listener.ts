// The listening socket: TCP or Unix, plain or TLS.

import type { KeyObject } from 'node:crypto'
import { once } from 'node:events'
import { lstat, readFile, unlink } from 'node:fs/promises'
import { connect, createServer, type Server, type Socket } from 'node:net'
import type { SecureContextOptions, Server as TlsServer } from 'node:tls'
import { HeddleError } from '../protocol/errors.js'
import { type Accepted, acceptHandles } from './transport.js'

export interface ListenerSettings {
  readonly host: string
  readonly port: number
  readonly socket: string | undefined
  readonly tlsCert: string | undefined
  readonly tlsKey: string | undefined
  readonly tlsPassphrase: string | undefined
  readonly reusePort: boolean
  readonly headTimeout: number
}

export interface Binding {
  /** Undefined for every interface. */
  readonly host: string | undefined
  readonly port: number
  readonly socket: string | undefined
}

/** The kernel lowers it to its own limit. */
const BACKLOG = 65535
const LONGEST_TIMER = 2 ** 31 - 1
const ENCRYPTED_KEY = /BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true }

export class Listener {
  url = ''
  address = ''
  port = 0
  /** Where `listen` will bind. */
  binding: Binding
  readonly secure: boolean
  private readonly settings: ListenerSettings
  private server: Server | undefined
  /** With TLS, every accepted socket: one that is still in its handshake is no connection yet. */
  private readonly rawSockets = new Set<Socket>()

  constructor(settings: ListenerSettings) {
    this.settings = settings
    this.binding = settings
    this.secure = settings.tlsCert !== undefined
  }

  /** `maxSockets` bounds the handshakes and connections of TLS together; 0 for no bound. */
  async listen(
    accept: (accepted: Accepted) => void,
    direct: boolean,
    onError: (error: Error) => void,
    maxSockets: number,
  ): Promise<void> {
    const { host, port, socket: path } = this.binding
    const server = this.secure
      ? await this.createTlsServer(accept, maxSockets)
      : createServer({ ...SOCKET_OPTIONS, pauseOnConnect: true }, accept)
    this.server = server
    if (path !== undefined) await removeIfStale(path)
    try {
      await once(
        server.listen({
          ...(path === undefined ? { host, port, reusePort: this.settings.reusePort } : { path }),
          backlog: BACKLOG,
        }),
        'listening',
      )
    } catch (error) {
      throw listenError(error, path ?? `${host ?? ''}:${port}`, path === undefined ? '--port' : '--socket', '--host')
    }
    if (direct) acceptHandles(server, accept)
    // Running out of descriptors shows up here, and passes.
    server.on('error', onError)

    const scheme = this.secure ? 'https' : 'http'
    const bound = server.address()
    if (bound === null || typeof bound === 'string') {
      this.url = `${scheme}+unix://${encodeURIComponent(bound ?? '')}`
    } else {
      this.address = bound.address
      this.port = bound.port
      this.url = `${scheme}://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`
    }
  }

  /** Reads the certificate and key again. Gives the step that puts them to use. */
  async prepareReload(): Promise<() => void> {
    if (!this.secure) return () => {}
    const credentials = await this.readCredentials()
    return () => (this.server as TlsServer).setSecureContext(credentials)
  }

  stopAccepting(): void {
    if (this.server?.listening) this.server.close()
  }

  destroy(): void {
    this.stopAccepting()
    for (const socket of this.rawSockets) socket.destroy()
  }

  private async createTlsServer(accept: (socket: Socket) => void, maxSockets: number): Promise<Server> {
    const tls = await import('node:tls')
    const handshakeTimeout = this.settings.headTimeout || LONGEST_TIMER
    const options = {
      ...SOCKET_OPTIONS,
      ...(await this.readCredentials()),
      handshakeTimeout,
      ALPNProtocols: ['http/1.1', 'http/1.0'],
    }
    const server = tls.createServer(options, accept)
    if (maxSockets > 0) server.maxConnections = maxSockets
    server.on('tlsClientError', (_error, socket) => socket.destroy())
    server.on('connection', (socket: Socket) => {
      this.rawSockets.add(socket.once('close', () => this.rawSockets.delete(socket)))
    })
    return server
  }

  private async readCredentials(): Promise<SecureContextOptions> {
    const { tlsCert = '', tlsKey = '', tlsPassphrase: passphrase } = this.settings
    let remedy = 'Give --tls-cert and --tls-key a matching pair of PEM files.'
    try {
      const credentials = { cert: await readFile(tlsCert), key: await readFile(tlsKey), passphrase }
      const { createPrivateKey, X509Certificate } = await import('node:crypto')
      let key: KeyObject
      try {
        key = createPrivateKey({ key: credentials.key, passphrase })
      } catch (cause) {
        if (!ENCRYPTED_KEY.test(credentials.key.toString())) throw cause
        remedy = 'Set HEDDLE_TLS_PASSPHRASE, or the option tlsPassphrase, to its passphrase.'
        throw new Error(passphrase ? 'the passphrase does not open the key' : 'the key is encrypted', { cause })
      }
      if (!new X509Certificate(credentials.cert).checkPrivateKey(key)) {
        throw new Error('the key does not belong to the certificate')
      }
      ;(await import('node:tls')).createSecureContext(credentials)
      return credentials
    } catch (cause) {
      throw new HeddleError(
        'HEDDLE_BAD_CERTIFICATE',
        `Cannot use the certificate ${tlsCert} with the key ${tlsKey}: ${(cause as Error).message}. ${remedy}`,
        { cause },
      )
    }
  }
}

/** A socket file that nothing listens on is left from a process that was killed. */
async function removeIfStale(path: string): Promise<void> {
  if (!(await lstat(path).catch(() => undefined))?.isSocket()) return
  const probe = connect(path)
  const error = await once(probe, 'connect').then(
    () => undefined,
    (failure: NodeJS.ErrnoException) => failure,
  )
  probe.destroy()
  if (error?.code === 'ECONNREFUSED') await unlink(path)
}

/** Names the cause of a failed `listen`, and the flag that mends it. */
export function listenError(cause: unknown, where: string, portFlag: string, hostFlag: string): HeddleError {
  const { code = '', message } = cause as NodeJS.ErrnoException
  const notLocal = `the host is not an address of this machine. Choose another with ${hostFlag}.`
  const explanations: Record<string, string> = {
    EADDRINUSE: `it is already in use (EADDRINUSE). Stop the program that has it, or choose another with ${portFlag}.`,
    EACCES: `permission is denied (EACCES). Choose another with ${portFlag}.`,
    ENOTSUP: 'this system cannot share a port between processes (ENOTSUP). Leave out --reuse-port.',
    EADDRNOTAVAIL: notLocal,
    ENOTFOUND: notLocal,
    EAI_AGAIN: notLocal,
  }
  return new HeddleError('HEDDLE_CANNOT_LISTEN', `Cannot listen on ${where}: ${explanations[code] ?? message}`, {
    cause,
  })
}
