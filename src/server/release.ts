// Which files on disk the workers run. A deploy may switch a link, or move another folder into place, at any time.
// Only a reload follows it, so that a worker which replaces a crashed one runs the same code as its neighbours.

import { existsSync, statSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { realPath } from '../config/linked-paths.js'
import type { PoolSettings, Settings } from '../config/settings.js'
import { HeddleError } from '../protocol/errors.js'
import type { SharedProcess } from './shared-process.js'

type App = PoolSettings['app']

/** An install or a build in place removes files for a moment. They count as lost after this many milliseconds. */
const GRACE = 2000
/** A pool tries again far sooner than this, so after such a pause the files had come back. */
const OUTAGE_OVER = 30_000

const HEDDLE_GONE =
  `Heddle's own files in ${join(import.meta.dirname, '../../..')} have been deleted, so no worker can start. ` +
  'Restart the server. To deploy by reloads alone, install Heddle outside the releases.'

/** Differs for another folder, also one that has been moved to the same path. */
function identityOf(directory: string): string | undefined {
  try {
    const { dev, ino } = statSync(directory, { bigint: true })
    return `${dev}:${ino}`
  } catch {
    return undefined
  }
}

export class Release {
  /** Resolves, with the cause, once trying again cannot start a worker, but a restart may. */
  readonly lost: Promise<HeddleError>
  private giveUp!: (cause: HeddleError) => void
  private readonly watched: boolean
  private readonly directory: string
  private readonly shared: SharedProcess
  /** Of the folder that `directory` led to when it was last entered. The app may have changed to another since. */
  private entered: string | undefined
  /** The path of each app without links, as of the last reload. */
  private pinned = new Map<string, string>()
  /** For each app whose workers fail for want of files: when that was first and last seen. */
  private readonly outages = new Map<App, { first: number; last: number }>()

  constructor({ directory, watch }: Settings, shared: SharedProcess) {
    this.lost = new Promise((resolve) => {
      this.giveUp = resolve
    })
    this.watched = watch
    this.shared = shared
    this.directory = directory
    this.entered = identityOf(directory)
  }

  /** Turns to the files that the links lead to now, as new code is about to load. Gives the function that takes this back. */
  renew(): () => void {
    if (!existsSync(import.meta.filename)) throw new HeddleError('HEDDLE_FILES_GONE', HEDDLE_GONE)
    const { pinned, entered } = this
    const undoShared = this.shared.renew()
    const undo = (): void => {
      this.pinned = pinned
      this.entered = entered
      undoShared()
    }
    this.pinned = new Map()
    this.enter()
    return undo
  }

  /** The file that a new worker loads for `app`. If its release has been deleted, that of the present one. */
  locate(app: App): App {
    if (realPath('.') === undefined) this.enter()
    if (typeof app !== 'string') return app
    const pinned = this.pinned.get(app)
    if (pinned !== undefined && existsSync(pinned)) return pinned
    this.enter()
    const path = join(realPath(dirname(app)) ?? dirname(app), basename(app))
    this.pinned.set(app, path)
    return path
  }

  startFailed(app: App, anyServing: boolean): void {
    const cause = this.missing(app, anyServing)
    if (cause === undefined) return
    const now = performance.now()
    const known = this.outages.get(app)
    const first = known !== undefined && now - known.last < OUTAGE_OVER ? known.first : now
    this.outages.set(app, { first, last: now })
    if (now - first >= GRACE) this.giveUp(new HeddleError('HEDDLE_FILES_GONE', cause))
  }

  private missing(app: App, anyServing: boolean): string | undefined {
    if (!existsSync(import.meta.filename)) return HEDDLE_GONE
    if (realPath('.') === undefined) {
      return `The working directory ${this.directory} has been deleted, so no worker can start. Restart the server.`
    }
    // A restart might not find the app either, so workers that still serve are not given up for one.
    if (typeof app !== 'string' || anyServing || this.watched || existsSync(app)) return undefined
    return `The app ${app} has been deleted, and no worker is left. Put it back, and restart the server.`
  }

  private enter(): void {
    const identity = identityOf(this.directory)
    if (identity === undefined || identity === this.entered) return
    this.shared.startIn(realPath(this.directory) ?? this.directory)
    this.entered = identity
  }
}
