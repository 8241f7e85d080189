// The working directory and the time zone belong to the process, and only its main thread can change them. So the
// apps of all pools have to agree on them, and a reload that fails has to put them back.

import { clockFace } from '../channel/questions.js'
import type { PoolSettings } from '../config/settings.js'
import { HeddleError } from '../protocol/errors.js'

interface Wish {
  readonly app: PoolSettings['app']
  readonly value: string
  readonly final: boolean
}

export class SharedProcess {
  /** Where each new worker believes that it starts, wherever the process has been moved since. */
  directory: string = process.cwd()
  readonly zone: string | undefined = process.env.TZ
  private readonly warn: (message: string) => void
  private directories = new Map<string, Wish>()
  private zones = new Map<string, string>()
  private moved = false
  private zoned = false

  constructor(warn: (message: string) => void) {
    this.warn = warn
  }

  /** Forgets what the present code wants, as new code is about to load. Gives the function that takes this back. */
  renew(): () => void {
    const { directory, directories, zones } = this
    const zone = process.env.TZ
    this.directories = new Map()
    this.zones = new Map()
    return () => {
      this.directory = directory
      this.directories = directories
      this.zones = zones
      const [wish] = directories.values()
      if (this.moved) returnTo(wish?.value ?? this.directory)
      if (this.zoned) setZone(zone)
    }
  }

  /** Workers start in the directory of another release from now on. */
  startIn(directory: string): void {
    process.chdir(directory)
    this.directory = directory
    this.directories.clear()
    this.moved = true
  }

  moveTo({ name, app }: PoolSettings, path: string, final: boolean): void {
    for (const [other, wish] of this.directories) {
      // The same app may be a step ahead in another pool.
      if (other === name || wish.value === path || (wish.app === app && !(final && wish.final))) continue
      throw new HeddleError(
        'HEDDLE_POOLS_DISAGREE',
        `The pool ${name} needs the working directory ${path}, and the pool ${other} needs ${wish.value}. ` +
          'Pools share one process, so process.chdir() would move both. ' +
          'Start Heddle in a directory that suits both, or serve them from two Heddle processes.',
      )
    }
    this.directories.set(name, { app, value: path, final })
    if (!this.moved && path === this.directory) return
    process.chdir(path)
    this.moved = true
  }

  /** An app that leaves `TZ` as it was at launch has no wish. */
  setZone({ name }: PoolSettings, zone: string | undefined): string {
    if (zone === undefined || zone === this.zone) this.zones.delete(name)
    else this.zones.set(name, zone)
    const [[owner, first] = [name, this.zone]] = this.zones
    if (this.zones.has(name) && zone !== first) {
      this.warn(`the pool ${name} sets TZ to ${zone}, but gets ${first} from the pool ${owner}: a process has one zone`)
    }
    if (first !== process.env.TZ && (this.zoned || first !== this.zone)) {
      setZone(first)
      this.zoned = true
    }
    return clockFace()
  }

  /** For a caller of `serve()`, whose process goes on. */
  restore(): void {
    if (this.moved) returnTo(this.directory)
    if (this.zoned) setZone(this.zone)
  }
}

function setZone(zone: string | undefined): void {
  if (zone === undefined) delete process.env.TZ
  else process.env.TZ = zone
}

function returnTo(directory: string): void {
  try {
    process.chdir(directory)
  } catch {
    // It has been deleted since, and any other place is as good.
  }
}
