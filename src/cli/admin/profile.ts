import { writeFile } from 'node:fs/promises'
import { basename, dirname, join, sep } from 'node:path'
import { LONGEST_PROFILE_SECONDS } from '../../admin/actions.js'
import { visible } from '../../admin/visible.js'
import { show, usageError } from '../../config/usage.js'
import type { WorkerProfile } from '../../inspector/profile.js'
import { formatCount, formatShare, formatTime } from '../../load/format.js'
import { HeddleError } from '../../protocol/errors.js'
import { type CallNode, callTree, functionTimes } from './call-tree.js'
import { AdminClient, type AdminFlags } from './client.js'
import { PRIVATE, prepareDirectory, stem, unwritable } from './files.js'
import { flameGraphPage } from './flame-graph.js'
import { table } from './table.js'

const FUNCTIONS_SHOWN = 15

interface ProfileFlags extends AdminFlags {
  seconds: string
  html?: string | true
  out: string
}

export async function runProfile(flags: ProfileFlags): Promise<void> {
  const { html, out } = flags
  const seconds = Number(/^(\d*\.?\d+) ?s?$/.exec(flags.seconds.trim())?.[1])
  if (!(seconds > 0 && seconds <= LONGEST_PROFILE_SECONDS)) {
    throw usageError(`--seconds must be above 0 and at most ${LONGEST_PROFILE_SECONDS}, but is ${show(flags.seconds)}.`)
  }
  const client = new AdminClient(flags)
  const name = stem()
  const pageName = html === true ? `${name}.html` : html
  const page = pageName && pageName === basename(pageName) ? join(out, pageName) : pageName
  for (const directory of page ? [out, dirname(page)] : [out]) prepareDirectory(directory)

  if (process.stderr.isTTY) process.stderr.write(`Profiling for ${seconds} s...\n`)
  const answer = await client.post(`profile?seconds=${seconds}`)
  const { workers } = await client.json<{ workers: WorkerProfile[] }>(answer, 'workers')
  const files = new Map<string, string>()
  for (const { id, profile, error } of workers) {
    if (profile) files.set(join(out, `${name}-worker-${Number(id)}.cpuprofile`), JSON.stringify(profile))
    else process.stderr.write(`${visible(`heddle: No profile of worker ${id}: ${error}.`)}\n`)
  }
  const profiles = workers.flatMap(({ profile }) => profile ?? [])
  if (profiles.length === 0) throw new HeddleError('HEDDLE_ADMIN_FAILED', 'No worker could be profiled.')

  const tree = callTree(profiles)
  const watched = profiles.reduce((sum, { startTime, endTime }) => sum + (endTime - startTime) / 1000, 0)
  const about = `${formatCount(profiles.length, 'worker')} for ${seconds} s, ${formatShare(tree.total / watched)} busy`
  process.stdout.write(`${about}\n\n${topFunctions(tree)}\n\n`)
  if (page) files.set(page, flameGraphPage(tree, about))
  for (const [path, content] of files) {
    await writeFile(path, content, PRIVATE).catch((cause) => Promise.reject(unwritable(path, cause)))
    process.stdout.write(`Saved ${path}\n`)
  }
}

function topFunctions(tree: CallNode): string {
  const here = process.cwd() + sep
  const rows = functionTimes(tree)
    .slice(0, FUNCTIONS_SHOWN)
    .map(({ name, place, self, total }) => [
      formatShare(self / tree.total),
      formatTime(self),
      formatTime(total),
      name,
      place.startsWith(here) ? place.slice(here.length) : place,
    ])
  if (rows.length === 0) return 'The workers ran no code. Profile while requests come in.'
  return table({ Share: 'right', Self: 'right', Total: 'right', Function: 'left', Source: 'left' }, rows)
}
