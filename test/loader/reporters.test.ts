import { expect, test } from 'vitest'
import { HTTP, serve } from './support.js'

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
