import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { describe, expect, onTestFinished, test } from 'vitest'
import { MODES, ROOT } from '../support/server.js'

const COUNT = 200
const IN_ORDER = Array.from({ length: COUNT }, (_, n) => n)

/** The real command, with its output in a pipe. A torn line fails to parse, and with that the test. */
async function serve(mode) {
  const app = join(import.meta.dirname, 'apps/logs.js')
  const flags = ['--port', '0', '--admin-port', '0', '--workers', '2', '--mode', mode]
  const child = spawn(process.execPath, [join(ROOT, 'dist/src/cli/main.js'), 'serve', app, ...flags])
  onTestFinished(() => void child.kill('SIGKILL'))
  const lines = []
  const output = createInterface({ input: child.stdout }).on('line', (line) => lines.push(line))
  const entries = async (matches, count) => {
    for (let seen = 0, found = []; ; await once(output, 'line')) {
      found.push(
        ...lines
          .slice(seen)
          .map((line) => JSON.parse(line))
          .filter(matches),
      )
      seen = lines.length
      if (found.length >= count) return found
    }
  }
  const [{ url }] = await entries((entry) => entry.url, 1)
  return {
    ask: (ending, tag) => fetch(`${url}/${ending}?${COUNT}`, { headers: { 'x-tag': tag } }).catch(() => {}),
    numbersOf: async (tag) => (await entries((entry) => entry.tag === tag, COUNT)).map((entry) => entry.n),
  }
}

describe.each(MODES)('in %s mode, lines from console.log and pino are whole and in order', (mode) => {
  test('while several workers write at once', async () => {
    const server = await serve(mode)
    const tags = ['a', 'b', 'c', 'd']
    await Promise.all(tags.map((tag) => server.ask('answer', tag)))
    for (const tag of tags) expect(await server.numbersOf(tag)).toEqual(IN_ORDER)
  })

  test('just before a crash, an exit or a block', async () => {
    const server = await serve(mode)
    for (const ending of ['crash', 'exit', 'block']) {
      const answer = server.ask(ending, ending)
      expect(await server.numbersOf(ending)).toEqual(IN_ORDER)
      if (ending !== 'block') await answer
    }
  })
})
