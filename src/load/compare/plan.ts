import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { entryFile } from '../../config/files.js'
import { usageError } from '../../config/usage.js'
import { roundsPerMillisecond } from '../cpu-work.js'
import { badFlag, readConnections, readCount, readTiming, type StepFlags, type Timing } from '../flags.js'
import { builtInWorkloads, pathWorkload, type Workload } from './workloads.js'

export interface CompareFlags extends StepFlags {
  path?: string[]
  workload?: string[]
  workers?: string
  blockingWorkers?: string
  rounds: string
}

export interface ComparePlan {
  /** The absolute path of the user's app. */
  app: string | undefined
  workloads: Workload[]
  /** Undefined leaves a count to `serve`. */
  workers: { async: number | undefined; blocking: number | undefined }
  rounds: number
  timing: Timing
  /** For each server's environment. */
  env: Record<string, string>
}

async function appWorkloads(app: string, { path: paths = ['/'], workload }: CompareFlags): Promise<Workload[]> {
  if (workload) throw usageError('--workload chooses among the built-in workloads. With an app, use --path.')
  const file = await stat(entryFile(app)).catch(() => undefined)
  if (!file?.isFile()) throw usageError(`There is no file ${app}. Name your app's entry file.`)
  for (const path of paths) if (!path.startsWith('/')) throw badFlag('--path', 'a path that starts with a slash', path)
  return [...new Set(paths)].map(pathWorkload)
}

function chosenWorkloads(all: Workload[], { path, workload }: CompareFlags): Workload[] {
  if (path) throw usageError('--path needs an app, as in: heddle compare app.js --path /users')
  const known = all.map(({ name }) => name)
  const names = workload?.flatMap((list) => list.split(',').map((name) => name.trim())) ?? known
  for (const name of names) if (!known.includes(name)) throw badFlag('--workload', `among ${known.join(', ')}`, name)
  return all.filter(({ name }) => names.includes(name))
}

export async function planCompare(app: string | undefined, flags: CompareFlags): Promise<ComparePlan> {
  const workerCount = (flag: string, text: string | undefined): number | undefined =>
    text === undefined ? undefined : readCount(flag, text, 1024)
  const connections = readConnections(flags.connections)
  const cpuRounds = app === undefined ? roundsPerMillisecond() : 0
  const workloads =
    app === undefined ? chosenWorkloads(builtInWorkloads(cpuRounds), flags) : await appWorkloads(app, flags)
  return {
    app: app === undefined ? undefined : resolve(entryFile(app)),
    workloads: workloads.map((workload) => ({ ...workload, connections: connections ?? workload.connections })),
    workers: {
      async: workerCount('--workers', flags.workers),
      blocking: workerCount('--blocking-workers', flags.blockingWorkers),
    },
    rounds: readCount('--rounds', flags.rounds, 99),
    timing: readTiming(flags),
    env: app === undefined ? { ROUNDS_PER_MILLISECOND: String(cpuRounds) } : {},
  }
}
