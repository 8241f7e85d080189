import { text } from 'node:stream/consumers'
import { describe, expect, test } from 'vitest'
import { answer, eventually, launch, listening } from './support.js'

/** Stands in for Sentry's server, and keeps the message of each error that it is sent. */
async function mockSentry() {
  const errors = []
  const { port } = await listening(async (request, response) => {
    const items = (await text(request)).split('\n').map((line) => JSON.parse(line))
    errors.push(...items.flatMap((item) => item.exception?.values.map(({ value }) => value) ?? []))
    response.end('{}')
  })
  return {
    errors,
    app: (env) => ({
      folder: 'sentry',
      entry: 'server.js',
      env: { MOCK_DSN: `http://key@127.0.0.1:${port}/1`, ...env },
    }),
  }
}

describe.each(['node', 'heddle'])('under %s, Sentry hears once of an error', (runner) => {
  test.each([
    ['/timer', {}],
    ['/timer', { NODE_OPTIONS: '--import ./instrument.js' }],
    ['/listener', {}],
    ['/async-listener', {}],
    ['/promise', {}],
  ])('in %s %o', async (path, env) => {
    const { errors, app } = await mockSentry()
    const server = await launch(runner, app(env))
    await answer(server, { path })
    await eventually(() => expect(errors).not.toEqual([]))
    server.kill('SIGTERM')
    await server.ended
    expect(errors).toEqual([`fault at ${path}`])
  })
})

test('Sentry hears of an error that stops the start', async () => {
  const { errors, app } = await mockSentry()
  await expect(launch('heddle', app({ FAIL_AT_START: '1' }))).rejects.toThrow('ended with 1')
  expect(errors).toContain('fault at start')
})
