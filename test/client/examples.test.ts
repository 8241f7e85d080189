import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, onTestFinished, test, vi } from 'vitest'
import { ROOT, scratch, start } from '../support/server.js'
import { describeRequest, echo, nodeServer, refusingUrl } from './peers.js'

const example = (name) => join(ROOT, 'examples/client', name)

async function run(name, ...args) {
  return (await promisify(execFile)(process.execPath, [example(name), ...args], { timeout: 25_000 })).stdout
}

async function serve(name) {
  vi.stubEnv('UPSTREAM', (await nodeServer(describeRequest)).url)
  onTestFinished(() => void vi.unstubAllEnvs())
  return start(example(name), { workers: 1 })
}

test('call.js', async () => {
  const file = join(scratch({ 'file.txt': 'hello' }), 'file.txt')
  expect(await run('call.js', (await nodeServer(echo)).url, file)).toBe('200 OK\nhello')
})

test('send.js', async () => {
  const [{ url }, refusing] = [await nodeServer((_, response) => response.end('hello')), await refusingUrl()]
  const [first, ...rest] = (await run('send.js', url, refusing)).trim().split('\n')
  expect(first).toBe('all started')
  expect(new Set(rest)).toEqual(new Set([`${url} 200 5 bytes`, `${refusing} HEDDLE_CONNECT_FAILED`]))
})

test('open.js', async () => {
  expect(await run('open.js', (await nodeServer(echo)).url)).toBe('200 {"n":1}\n{"n":2}\n{"n":3}\n\n')
})

test('call-sync.js', async () => {
  const response = await fetch(`${(await serve('call-sync.js')).url}/a?b`, { method: 'PUT', body: 'hello' })
  expect(await response.json()).toMatchObject({ method: 'PUT', url: '/a?b', size: 5 })
})

test('proxy.js', async () => {
  const { url } = await serve('proxy.js')
  const response = await fetch(`${url}/api/a?b`, { method: 'PUT', body: 'hello' })
  expect(response.headers.get('cache-control')).toBe('no-store')
  expect(await response.json()).toMatchObject({ method: 'PUT', url: '/a?b', size: 5 })
  expect((await fetch(url)).status).toBe(404)
})
