import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { describe, expect, onTestFinished, test } from 'vitest'
import { createPrettifier } from '../../src/admin/pretty.js'

/** `redirect` is shell syntax for the logging process. */
function writer(redirect = '', level = 'info') {
  const script = join(import.meta.dirname, 'fixtures/write-logs.js')
  const child = spawn('bash', ['-c', `exec "$@" ${redirect}`, 'bash', process.execPath, script, level], {
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  })
  onTestFinished(() => {
    child.kill('SIGKILL')
    child.stdout.destroy()
  })
  const ask = async (command: object) => {
    child.send(command)
    return (await once(child, 'message'))[0]
  }
  const finish = async () => {
    child.send({ flush: true, exit: true })
    return (await once(child, 'exit'))[0]
  }
  return { child, ask, finish }
}

const linesOf = (output: string) => output.trimEnd().split('\n')

// Node gives a child a socket, and a shell gives it a pipe.
describe.each([
  ['socket', ''],
  ['pipe', '> >(cat)'],
])('stdout is a %s', (_, redirect) => {
  test('nobody reads: whole lines are dropped, counted, and reported once reading resumes', async () => {
    const { child, ask, finish } = writer(redirect)
    let dropped = 0
    for (let i = 0; i < 4; i++) ({ dropped } = await ask({ lines: 500, size: 10_000 }))
    expect(dropped).toBeGreaterThan(1000)

    let output = ''
    child.stdout.on('data', (piece) => {
      output += piece
    })
    await expect.poll(() => /fell behind"}\n$/.test(output.slice(-200)), { timeout: 20_000 }).toBe(true)
    await Promise.all([finish(), once(child.stdout, 'end')])
    const entries = linesOf(output).map((line) => JSON.parse(line))
    const kept = entries.filter((entry) => 'n' in entry).map(({ n }) => n)
    expect(kept).toEqual(kept.toSorted((a, b) => a - b))
    expect(kept.length + dropped).toBe(2000)
    expect(entries.reduce((sum, entry) => sum + (entry.dropped ?? 0), 0)).toBe(dropped)
  })

  test('nobody ever reads: flush gives up and the process can exit', async () => {
    const { ask, finish } = writer(redirect)
    await ask({ lines: 500, size: 10_000 })
    expect(await finish()).toBe(0)
  })
})

test('a closed stdout costs only the lines', async () => {
  const { child, ask, finish } = writer()
  child.stdout.destroy()
  expect(await ask({ lines: 10, flush: true })).toEqual({ dropped: 10 })
  expect(await finish()).toBe(0)
})

test.runIf(existsSync('/dev/full'))('so does a full disk', async () => {
  const { ask, finish } = writer('> /dev/full')
  expect(await ask({ lines: 10, flush: true })).toEqual({ dropped: 10 })
  expect(await finish()).toBe(0)
})

test("an app's output is copied, keeps its stream and ignores the level", async () => {
  const { child, ask, finish } = writer('', 'silent')
  const output = Promise.all([text(child.stdout), text(child.stderr)])
  await ask({
    raw: [
      [1, 'a'],
      [2, 'é\n'],
      [1, 'b\n'],
    ],
    lines: 1,
  })
  await finish()
  expect(await output).toEqual(['ab\n', 'é\n'])
})

test('with 2>&1, writes keep their order and a log line starts on a line of its own', async () => {
  const { child, ask, finish } = writer('2>&1')
  const output = text(child.stdout)
  const long = 'o'.repeat(1_000_000)
  await ask({
    raw: [
      [1, `${long}\n`],
      [2, 'error\n'],
      [1, 'no newline'],
    ],
    lines: 1,
  })
  await finish()
  const lines = linesOf(await output)
  expect([lines[0] === long, lines[1], lines[2], JSON.parse(lines[3]).n]).toEqual([true, 'error', 'no newline', 0])
})

test('on a terminal, control characters stay text and a stack keeps its lines', () => {
  const nasty = '\u001b[2J\r\u009b\u202e\nforged'
  const err = { type: 'Error', message: nasty, stack: `Error: ${nasty}\n    at here` }
  const output = createPrettifier(false)(JSON.stringify({ level: 50, time: 0, msg: nasty, [nasty]: [nasty], err }))
  expect(output.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u)
  expect(output).toContain('ERROR: \\u001b[2J')
  expect(output).toMatch(/\n +at here/)
  expect(output).not.toMatch(/^forged/m)
})
