// The life of a serving process: start, reload on SIGHUP, drain on SIGTERM or SIGINT, exit.

import { resolveCommandLine } from '../config/resolve.js'
import type { RunningServer } from '../server/start.js'
import { exit, killSelf, trackThreads } from './exit.js'
import { listenForHangup } from './hangup.js'
import { runHeldHandlers } from './preload-handlers.js'
import { reportFailure } from './report.js'
import { hideSecrets } from './secrets.js'
import { listenForStop } from './signals.js'

export async function runServer(flags: object, args: readonly string[] = []): Promise<never> {
  return exit(await serveUntilStopped(flags, args).catch(reportFailure))
}

async function serveUntilStopped(flags: object, args: readonly string[]): Promise<number> {
  const stop = listenForStop()
  const starting = start(flags, args)
  let stopping = false
  // One that comes early waits for the start, which may have read the old code already. The server logs a failure.
  const hungUp = listenForHangup(() =>
    starting.then((server) => (stopping ? undefined : server.reload())).catch(() => {}),
  )
  // To the app a closed terminal is a request to stop, which is the signal that it cleans up on.
  const asked = Promise.race([stop.first, hungUp.then((): NodeJS.Signals => 'SIGTERM')])

  // Nothing needs draining before the app has loaded, and loading may never end.
  const server = await Promise.race([starting, asked])
  if (typeof server === 'string') return 0

  const cause = await Promise.race([asked, server.stranded])
  const signal = typeof cause === 'string' ? cause : 'SIGTERM'
  if (typeof cause !== 'string') reportFailure(cause)
  stopping = true
  const outcome = await Promise.race([server.close(signal).catch((error: Error) => error), stop.second])
  if (outcome instanceof Error) reportFailure(outcome)
  else if (outcome) server.log.warn({ signal: outcome }, 'second signal: stopping without waiting for open requests')
  if (!(await server.destroy())) killSelf()
  if (typeof outcome !== 'string') await runHeldHandlers(signal)
  return outcome === undefined && typeof cause === 'string' ? 0 : 1
}

async function start(flags: object, args: readonly string[]): Promise<RunningServer> {
  const settings = await resolveCommandLine(flags, process.env)
  hideSecrets()
  const { startServer } = await import('../server/start.js')
  // Not earlier: a TypeScript config file starts Node's loader thread, whose end would end the process.
  trackThreads()
  return startServer({ ...settings, args })
}
