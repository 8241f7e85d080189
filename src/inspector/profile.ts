import type { Profiler } from 'node:inspector'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Position, Source } from '../channel/inspector-hooks.js'
import { Inspector, type ThreadSession } from './session.js'
import type { Target } from './target.js'

/** Starting or stopping holds a worker up for a moment, so they take turns. One that is slow keeps its turn this long. */
const TURN = 50
/** The time begins when all have started, or after this long. */
const SLOW_START = 2000
const FIRST_LOOK = 50
/** A worker is taken to be in a hot loop, or at rest, if one function or idling has this share of its time. */
const DOMINANT = 0.3

export interface WorkerProfile {
  id: number
  pool: string
  /** As in a .cpuprofile file, with places in the source. */
  profile?: Profiler.Profile
  /** Why there is none. */
  error?: string
}

/** By the key of a position in a script. */
type Sources = Map<string, Source | null>

/** Profiles the workers for `duration` ms, or until `signal` aborts. One that is ended meanwhile gives what it has. */
export async function profileWorkers(
  targets: readonly Target[],
  duration: number,
  signal: AbortSignal,
): Promise<WorkerProfile[]> {
  const inspector = new Inspector()
  try {
    for (const target of targets) target.setProfiled(true)
    const sources: Sources = new Map()
    const recordings = targets.map((target) => new Recording(inspector, target, sources))
    const inTurn = async (step: (recording: Recording) => Promise<unknown>): Promise<void> => {
      for (const each of recordings) await Promise.race([step(each), sleep(TURN, undefined, { signal })])
    }
    await inTurn((recording) => recording.start())
    await Promise.race([Promise.all(recordings.map((each) => each.start())), sleep(SLOW_START, undefined, { signal })])
    await sleep(duration, undefined, { signal })
    await inTurn((recording) => recording.stop())
    return await Promise.all(recordings.map((recording) => recording.stop()))
  } finally {
    inspector.close()
    for (const target of targets) target.setProfiled(false)
  }
}

class Recording {
  private readonly inspector: Inspector
  private readonly target: Target
  private readonly sources: Sources
  private started!: Promise<ThreadSession>
  private stopped: Promise<WorkerProfile> | undefined

  constructor(inspector: Inspector, target: Target, sources: Sources) {
    this.inspector = inspector
    this.target = target
    this.sources = sources
  }

  /** Never rejects: `stop` tells of a failure. */
  start(): Promise<unknown> {
    this.started ??= (async () => {
      const thread = this.inspector.thread(this.target.threadId)
      thread.once(
        'close',
        this.target.beforeEnd(() => this.stop()),
      )
      await startProfiler(thread)
      return thread
    })()
    return this.started.catch(() => {})
  }

  stop(): Promise<WorkerProfile> {
    const { id, pool } = this.target
    this.stopped ??= this.collect().then(
      (profile) => ({ id, pool, profile }),
      (error: Error) => ({ id, pool, error: error.message }),
    )
    return this.stopped
  }

  private async collect(): Promise<Profiler.Profile> {
    const { sources } = this
    const thread = await this.started
    const { profile } = await thread.ask<Profiler.StopReturnType>('Profiler.stop')
    // Decoding a source map holds the worker up, so each is asked only for what no other has told.
    const unknown = new Map(profile.nodes.map(({ callFrame }) => [keyOf(callFrame), callFrame]))
    for (const key of unknown.keys()) if (sources.has(key)) unknown.delete(key)
    const found = await thread.call('locate', [...unknown.values()]).catch(() => [])
    const keys = [...unknown.keys()]
    for (const [index, source] of found.entries()) sources.set(keys[index], source)
    for (const node of profile.nodes) {
      const source = sources.get(keyOf(node.callFrame))
      if (!source) continue
      const { assignedTo = '', ...place } = source
      Object.assign(node.callFrame, place).functionName ||= assignedTo
      // These count by the lines of the compiled script.
      node.positionTicks = undefined
    }
    return profile
  }
}

/**
 * V8 does not know a loop that it optimised in mid-run before the profile began, and gives its time to the caller.
 * Turning coverage on and off has all code optimised anew. That slows a worker for a moment, so one that is busy with
 * many functions is spared it.
 */
async function startProfiler(thread: ThreadSession): Promise<void> {
  await Promise.all([thread.ask('Profiler.enable'), thread.ask('Profiler.start')])
  await sleep(FIRST_LOOK)
  const { nodes, samples = [] } = (await thread.ask<Profiler.StopReturnType>('Profiler.stop')).profile
  await thread.ask('Profiler.start')
  if (process.env.NODE_V8_COVERAGE || nodes.every(({ hitCount = 0 }) => hitCount < samples.length * DOMINANT)) return
  await Promise.all([thread.ask('Profiler.startPreciseCoverage'), thread.ask('Profiler.stopPreciseCoverage')])
}

function keyOf({ url, lineNumber, columnNumber }: Position): string {
  return `${lineNumber}:${columnNumber}:${url}`
}
