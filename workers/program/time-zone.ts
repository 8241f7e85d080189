// A worker's `process.env` is a copy, so setting `TZ` in it does nothing. Set on the main thread, it holds for each
// thread that has not used local time yet. One that has cannot be told, and has to make way for a fresh one.

import { clockFace, RELAUNCH } from '../../src/channel/questions.js'
import { HeddleError } from '../../src/protocol/errors.js'
import type { Host } from './host.js'

/** Gives the function to call once the app has loaded. */
export function followTimeZone(host: Host): () => void {
  const { env, loadEnvFile } = process
  const inherited = env.TZ
  let zone = host.launch.zone
  // What an earlier worker has set must not show: dotenv leaves a variable alone that has a value.
  if (zone === undefined) delete env.TZ
  else env.TZ = zone

  const sync = (): void => {
    if (env.TZ === zone) return
    zone = env.TZ
    host.ask('zone', { zone })
  }
  const watched = new Proxy(env, {
    set(_env, name, value): boolean {
      const done = Reflect.set(env, name, value)
      if (name === 'TZ') sync()
      return done
    },
  })
  process.env = watched
  // A proxy cannot be cloned, as the real `process.env` can.
  const clone = structuredClone
  const cloneEnvToo: typeof clone = (value, ...rest) =>
    clone(value === watched ? (env as typeof value) : value, ...rest)
  globalThis.structuredClone = cloneEnvToo
  process.loadEnvFile = (...path) => {
    loadEnvFile(...path)
    sync()
  }

  return () => {
    zone = process.env.TZ
    // Requests should not pay for the proxy.
    if (process.env === watched) process.env = env
    if (structuredClone === cloneEnvToo) globalThis.structuredClone = clone
    process.loadEnvFile = loadEnvFile
    if (zone === host.launch.zone && inherited === zone) return
    if (host.ask('zone', { zone }) === clockFace()) return
    throw new HeddleError(RELAUNCH, `The app sets TZ to ${zone} after it has used local time. Set TZ before that.`)
  }
}
