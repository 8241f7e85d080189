import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { start } from '../support/server.js'
import { entryOf, HTTP, serve } from './support.js'

test('a monitor hears once of what a listener throws and of an uncaught error, and has time to send', async () => {
  const server = await serve(`${HTTP}
    process.on('uncaughtExceptionMonitor', (error) => setTimeout(() => console.log('sent', error.message), 300))
    createServer((req, res) => {
      if (req.url === '/listener') throw new Error('first')
      res.end()
      setImmediate(() => { throw new Error('second') })
    }).listen(1)`)
  expect((await fetch(`${server.url}/listener`)).status).toBe(500)
  await fetch(server.url)
  await server.logged('worker ended')
  expect(server.lines.filter((line) => line.startsWith('sent'))).toEqual(['sent first', 'sent second'])
})

test('a monitor hears once of an uncaught error that fails its request', async () => {
  const server = await serve(`${HTTP}
    process.on('uncaughtExceptionMonitor', (error) => console.log('heard', error.message))
    createServer(() => void Promise.reject(new Error('lost'))).listen(1)`)
  expect((await fetch(server.url)).status).toBe(500)
  await server.logged('worker ended')
  expect(server.lines.filter((line) => line.startsWith('heard'))).toEqual(['heard lost'])
})

// The part of Sentry's global that Heddle uses. It sends nothing until it is flushed.
const SENTRY = `const queue = []
  const flush = () => new Promise((resolve) => setTimeout(resolve, 200)).then(() => {
    writeFileSync(import.meta.dirname + '/sent', queue.join())
  })
  const client = { getIntegrationByName: () => ({}), flush }
  const defaultCurrentScope = { getClient: () => client, captureException: (error) => queue.push(error.message) }
  globalThis.__SENTRY__ = { 10: { defaultCurrentScope } }`

test.each([
  ['never listens', "setTimeout(() => { throw new Error('no database') })"],
  [
    'listens meanwhile',
    "Promise.reject(new Error('no database'))\nsetTimeout(() => createServer(() => {}).listen(1), 20)",
  ],
])('Sentry sends an uncaught error of a program that is loading and %s', async (_name, source) => {
  const app = entryOf({ 'app.js': `${HTTP}\nimport { writeFileSync } from 'node:fs'\n${SENTRY}\n${source}` })
  await expect(start(app, { workers: 1 })).rejects.toThrow(/while loading, because of an uncaught error: no database/)
  expect(readFileSync(join(dirname(app), 'sent'), 'utf8')).toBe('no database')
})
