import type { ServeOptions } from '../config/options.js'

export interface Server {
  /** Where the app is served, such as `http://127.0.0.1:3000`. */
  readonly url: string
  /** Where `/metrics`, `/healthz`, `/readyz` and `/status` are served. */
  readonly adminUrl: string
  /** Switches to the app's code as it is on disk now. If that fails to load, this rejects and the old code goes on. */
  reload(): Promise<void>
  /** Lets open calls finish, then stops. Rejects with the code `HEDDLE_DRAIN_TIMEOUT` if that had to be forced. */
  close(): Promise<void>
}

/**
 * Serves an app on a pool of workers, with the calling thread as the acceptor. Resolves once every worker is ready.
 *
 * ```ts
 * const server = await serve({ app: './app.js', port: 0 })
 * await fetch(server.url)
 * await server.close()
 * ```
 */
export async function serve(options: ServeOptions): Promise<Server> {
  // Loaded here, because every worker of an app that imports the client would otherwise load the whole server too.
  const [{ resolveSettings }, { startServer }] = await Promise.all([
    import('../config/resolve.js'),
    import('./start.js'),
  ])
  const server = await startServer(await resolveSettings(options))
  void server.stranded.then(({ message }) => {
    server.log.error(message)
    // So that a supervisor restarts a process that ends with its server.
    process.exitCode ||= 1
    server.close().catch(() => {})
  })
  return { url: server.url, adminUrl: server.adminUrl, reload: () => server.reload(), close: () => server.close() }
}
