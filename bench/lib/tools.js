import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:net'

/** Debian puts it where an ordinary user's PATH does not look. */
export const NGINX = existsSync('/usr/sbin/nginx') ? '/usr/sbin/nginx' : 'nginx'

/** What to tell someone whose machine cannot run the benchmarks, if it cannot. */
export function missingTools(names) {
  if (process.platform !== 'linux') return 'The benchmarks read /proc, so they need Linux. `heddle compare` does not.'
  const missing = names.filter((name) => spawnSync(name === 'nginx' ? NGINX : name, ['-v']).error)
  if (missing.length === 0) return undefined
  return `The benchmarks need ${missing.join(' and ')}. On Debian or Ubuntu: apt-get install ${missing.join(' ')}`
}

/** For servers that cannot listen on port 0, or do not say which port they got. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}
