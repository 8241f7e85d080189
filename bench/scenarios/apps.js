// Production builds of real frameworks, unchanged, from test/programs.

import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { QUIET } from '../../test/programs/quiet.js'
import { serverFile } from '../lib/lab.js'
import { memory } from '../lib/proc.js'
import { AT_MOST, throughput, UNITS, versus } from '../lib/tables.js'

const PROGRAMS = process.env.BENCH_PROGRAMS ?? fileURLToPath(new URL('../../test/programs', import.meta.url))
/** Next.js listens on whatever HOSTNAME says. */
const ENV = { ...QUIET, HOSTNAME: '127.0.0.1' }
const ROWS = Array.from({ length: 200 }, (_, id) => ({ id, name: `Item ${id}`, price: (id * 1.37).toFixed(2) }))
const TABLE = ROWS.map(({ id, name, price }) => `<tr><td>${id}</td><td>${name}</td><td>${price}</td></tr>`).join('')

/** `warmup` counts in timed runs: so much code takes long to reach its full speed, and each thread compiles its own. */
function app({ title, what, entry, call, connections, warmup, must, aim, memoryAim }) {
  const file = resolve(PROGRAMS, entry)
  async function scenario(lab) {
    const servers = await Promise.all([
      lab.heddle(['serve', file], 2, ENV),
      lab.program('`node`', [process.execPath, file], ENV),
      lab.program('`node:cluster` of 2', [process.execPath, serverFile('cluster'), file], ENV, { announces: true }),
    ])
    // Changing the order would leave the first idle for 8 s, after which V8 has to compile much of the app again.
    const method = { connections, warmup: warmup * lab.seconds, order: 'inTurn' }
    const [ours, alone, clustered] = await lab.race(servers, call, method)
    const work = `${title}, ${what}`
    const size = (work, kind, aim) => {
      const [ours, ...others] = servers.map(({ pid }) => [memory(pid)[kind]])
      const row = { work, ours, unit: UNITS.bytes, sense: AT_MOST }
      return others.map((theirs, i) =>
        versus({ ...row, beside: servers[i + 1].name, theirs, aim: i ? aim : undefined }),
      )
    }
    return [
      throughput({ work, beside: servers[1].name, ours, theirs: alone }),
      throughput({ work, beside: servers[2].name, ours, theirs: clustered, must, aim }),
      ...size(`${title}, peak memory`, 'peak', memoryAim),
      ...size(`${title}, memory without shared file pages`, 'anonymous'),
    ]
  }
  scenario.needs = { files: [file], remedy: '(cd test/programs && npm ci --ignore-scripts && node build.js next nest)' }
  return scenario
}

export const scenarios = {
  next: app({
    title: 'Next.js',
    what: 'a dynamic page of 200 rows',
    entry: 'apps/next/.next/standalone/apps/next/server.js',
    call: { path: '/rows', holds: TABLE },
    // A page takes milliseconds. With more open, many would be unfinished when a run ends, and weigh on the next.
    connections: 8,
    warmup: 5,
    must: 1,
    aim: 1.15,
    memoryAim: 0.7,
  }),
  nest: app({
    title: 'NestJS',
    what: '200 rows of JSON',
    entry: 'apps/nest/dist/main.js',
    call: { path: '/rows', answer: ROWS },
    warmup: 4,
    must: 1.1,
    aim: 1.3,
  }),
}
