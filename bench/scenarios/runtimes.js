// Other runtimes, from the package in bench/peers.

import { fileURLToPath } from 'node:url'
import { SMALL_JSON } from '../lib/lab.js'
import { throughput } from '../lib/tables.js'
import { SMALL_JSON_WORK } from './speed.js'

const inPeers = (path) => fileURLToPath(new URL(`../peers/${path}`, import.meta.url))

const BUN = inPeers('node_modules/@oven/bun-linux-x64/bin/bun')
const DENO = inPeers('node_modules/@deno/linux-x64-glibc/deno')
const WATT = inPeers('node_modules/.bin/wattpm')
const QUIET = { DO_NOT_TRACK: '1', BUN_ENABLE_CRASH_REPORTING: '0', DENO_NO_UPDATE_CHECK: '1' }
const DENO_FLAGS = ['--cached-only', '--no-config', '--no-lock', '--allow-net=127.0.0.1', '--allow-env']

async function runtimes(lab) {
  // With an older Node, Watt cannot share its port, and would run one worker.
  const [major, minor] = process.versions.node.split('.').map(Number)
  if (major < 22 || (major === 22 && minor < 19)) throw new Error('Watt needs Node 22.19 or later.')
  const servers = await Promise.all([
    lab.heddle(),
    lab.program('Bun', [BUN, '--no-install', inPeers('bun.js')], QUIET),
    lab.program('Deno', [DENO, 'run', ...DENO_FLAGS, inPeers('deno.js')], { ...QUIET, DENO_DIR: await lab.scratch() }),
    lab.program('Fastify on Watt with 2 workers', [process.execPath, WATT, 'start', inPeers('watt')], QUIET),
  ])
  const [ours, ...others] = await lab.race(servers, SMALL_JSON)
  return others.map((theirs, i) =>
    throughput({ work: SMALL_JSON_WORK, beside: servers[i + 1].name, ours, theirs, aim: i === 0 ? 1 : undefined }),
  )
}

runtimes.needs = { files: [BUN, DENO, WATT], remedy: 'npm ci --ignore-scripts --prefix bench/peers' }

export const scenarios = { runtimes }
