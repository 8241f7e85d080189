import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { appFile, MODES, ROOT, start } from '../support/server.js'

const DIGEST = { bytes: 3, sha256: createHash('sha256').update('abc').digest('hex') }

async function client(app, options = {}) {
  const server = await start(app, { workers: 1, ...options })
  const call = (path, body?) => fetch(server.url + path, body === undefined ? {} : { method: 'POST', body })
  return { server, call, text: async (...args) => (await call(...args)).text() }
}

test.each(MODES)('the demo serves its routes in %s mode', async (mode) => {
  const { call, text } = await client(join(ROOT, 'examples/demo.js'), { mode })
  expect(await text('/')).toContain('Heddle is running')
  expect(await text('/json')).toBe('{"hello":"world"}')
  expect(JSON.parse(await text('/cpu?ms=5')).primes).toBeGreaterThan(0)
  expect(JSON.parse(await text('/wait?ms=1')).ms).toBe(1)
  expect(JSON.parse(await text('/digest', 'abc'))).toEqual(DIGEST)
  expect(await text('/echo', 'abc')).toBe('abc')
  expect((await text('/events?ms=10&count=2')).match(/^id: \d$/gm)).toEqual(['id: 1', 'id: 2'])
  expect([(await text('/download?bytes=70001')).length, await text('/download?bytes=0')]).toEqual([70_001, ''])
  for (const path of ['/cpu?ms=10001', '/wait?ms=-1', '/events?ms=0', '/download?bytes=1e3']) {
    expect(await text(path)).toMatch(/must be a whole number from/)
  }
  expect([(await call('/nowhere')).status, (await call('/digest')).status]).toEqual([404, 405])
})

test('the servlet example serves its routes', async () => {
  const { call, text } = await client(join(ROOT, 'examples/servlet.js'))
  expect([(await call('/')).status, (await call('/nowhere')).status]).toEqual([200, 404])
  expect(JSON.parse(await text('/digest', 'abc'))).toEqual(DIGEST)
  expect([await text('/echo', 'abc'), await text('/lines', 'a\nb')]).toEqual(['abc', '1\ta\n2\tb\n'])
})

test('the samples in the manual run', async () => {
  const samples = [...readFileSync(join(ROOT, 'docs/apps.md'), 'utf8').matchAll(/```js\n(.*?)```/gs)]
  expect(samples).toHaveLength(3)
  const [handler, feed, servlet] = await Promise.all(samples.map((match) => client(appFile(match[1]))))
  expect([await handler.text('/'), await handler.text('/', '1')]).toEqual(['{"hello":"127.0.0.1"}', '{"got":1}'])
  await (await rawClient(feed.server)).send('GET / HTTP/1.1\r\nHost: a.test\r\n\r\n').until('data: 1\n\n')
  expect(await servlet.text('/', 'a\nb')).toBe('A\nB\n')
})
