import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const SCRIPT = fileURLToPath(new URL('report.lua', import.meta.url))

/** Runs wrk on one thread, and rejects if any request failed. `stop` on the promise ends it early, with its result. */
export function wrk(url, { connections, seconds, headers = {}, bodyFile, cookies }) {
  const fields = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`])
  const args = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', SCRIPT, ...fields, url]
  const running = promisify(execFile)('wrk', args, {
    env: { ...process.env, WRK_BODY_FILE: bodyFile, WRK_COOKIES: cookies?.join(' ') },
  })
  const stop = () => running.child.kill('SIGINT')
  process.once('exit', stop)
  const result = running.then(({ stdout }) => parse(url, stdout)).finally(() => process.off('exit', stop))
  // Load in the background is awaited only after it is stopped.
  result.catch(() => {})
  return Object.assign(result, { stop })
}

function parse(url, output) {
  const { requests, microseconds, p50, p99, errors } = JSON.parse(output.trim().split('\n').at(-1))
  if (requests === 0 || Object.values(errors).some((count) => count > 0)) {
    throw new Error(`wrk got ${requests} answers from ${url}, with the errors ${JSON.stringify(errors)}`)
  }
  return { requests, rate: requests / (microseconds / 1e6), p50: p50 / 1000, p99: p99 / 1000 }
}
