import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { spellOutInspect } from '../../src/cli/inspect-flag.js'
import { debuggerAddress } from '../../src/config/kinds.js'
import { serving } from '../cli/heddle.js'
import { call, eventually, workerIds } from '../pool/harness.js'
import { appFile, MODES, ROOT, start } from '../support/server.js'
import { attach } from './inspector-client.js'

const APP = `export default {
  fetch(request) {
    const path = new URL(request.url).pathname
    if (path === '/spin') for (;;);
    return Response.json({ path })
  },
}`
const LIMIT = 1000
const TIMEOUTS = { stuckTimeout: LIMIT, handlerTimeout: LIMIT, queueTimeout: LIMIT, drainTimeout: LIMIT }
/** Only time passing can show that no timeout fires. */
const outlastTimeouts = () => delay(LIMIT * 1.7)

async function debugged(options = {}) {
  const app = appFile(APP)
  const server = await start(app, { inspect: '127.0.0.1:0', workers: undefined, ...options })
  const { debuggerUrl } = JSON.parse(await server.logged('accepting debuggers'))
  return { app, server, debuggerUrl, listUrl: `http://${new URL(debuggerUrl).host}/json/list` }
}

async function setBreakpoint(session) {
  await session.send('Debugger.enable')
  return session.send('Debugger.setBreakpointByUrl', { urlRegex: '/app\\.js$', lineNumber: 3 })
}

/** Sends a request, and gives the session in which it has stopped. */
async function stop(server, sessions, path = '/first') {
  const paused = Promise.race(
    sessions.map(async (each) => ({ session: each, ...(await each.next('Debugger.paused')) })),
  )
  const answer = call(server, path)
  return { answer, ...(await paused) }
}

test.each(MODES)('a debugger stops in a handler in %s mode, and no timeout fires meanwhile', async (mode) => {
  const { server, listUrl } = await debugged({ mode, ...TIMEOUTS })
  const targets = await (await fetch(listUrl)).json()
  expect(targets).toMatchObject([{ type: 'node' }])
  const client = await attach(targets[0].webSocketDebuggerUrl)
  const { breakpointId } = await setBreakpoint(client)

  const { answer, callFrames } = await stop(server, [client])
  const { callFrameId } = callFrames[0]
  const { result } = await client.send('Debugger.evaluateOnCallFrame', { callFrameId, expression: 'path' })
  expect(result.value).toBe('/first')
  const queued = call(server, '/second')
  await outlastTimeouts()
  await client.send('Debugger.removeBreakpoint', { breakpointId })
  await client.send('Debugger.resume')
  expect(await Promise.all([answer, queued])).toMatchObject([{ path: '/first' }, { path: '/second' }])
  expect(workerIds(server)).toEqual([1])

  // The timeouts are back, though the debugger stays.
  const closed = once(client.socket, 'close')
  expect((await call(server, '/spin')).status).toBe(504)
  await closed
})

test('one connection reaches the other workers, and leaving resumes them', async () => {
  const { server, debuggerUrl } = await debugged({ workers: 1, pools: { other: { prefix: '/other' } }, ...TIMEOUTS })
  const client = await attach(debuggerUrl)
  const others = await client.workers()
  expect(others).toHaveLength(1)
  await setBreakpoint(others[0])
  const { answer } = await stop(server, others, '/other')
  await outlastTimeouts()
  client.socket.close()
  expect(await answer).toMatchObject({ path: '/other' })
})

test('a paused worker outlives a reload, and the same address then leads to its successor', async () => {
  const { app, server, debuggerUrl } = await debugged(TIMEOUTS)
  const client = await attach(debuggerUrl)
  await setBreakpoint(client)
  const { answer } = await stop(server, [client])
  writeFileSync(app, `globalThis.release = 2; ${APP}`)
  await server.reload()
  await outlastTimeouts()
  const next = await attach(debuggerUrl)
  expect((await next.send('Runtime.evaluate', { expression: 'release' })).result.value).toBe(2)
  await client.send('Debugger.resume')
  expect(await answer).toMatchObject({ path: '/first' })

  await setBreakpoint(next)
  await stop(server, [next])
  expect(await server.destroy()).toBe(true)
})

test('a debugger gets the TypeScript source of a script', async () => {
  const app = join(import.meta.dirname, 'fixtures/busy-app.ts')
  const server = await start(app, { inspect: 0, workers: 1 })
  const client = await attach(JSON.parse(await server.logged('accepting debuggers')).debuggerUrl)
  const maps = []
  client.events.on(
    'Debugger.scriptParsed',
    ({ url, sourceMapURL }) => url.includes('busy-app') && maps.push(sourceMapURL),
  )
  await client.send('Debugger.enable')
  const { sourcesContent } = await (await fetch(maps.find(Boolean))).json()
  expect(sourcesContent).toEqual([readFileSync(app, 'utf8')])
})

test('the debugger port answers neither a foreign host name nor a wrong id', async () => {
  const { debuggerUrl, listUrl } = await debugged()
  const [response] = await once(get(listUrl, { headers: { host: 'shop.example' }, agent: false }), 'response')
  expect(response.resume().statusCode).toBe(400)
  await expect(attach(debuggerUrl.replace(/[^/]+$/, 'guess'))).rejects.toThrow('404')
})

test("a pause through Node's own port fires no timeout either, while an endless loop still does", async () => {
  const command = [process.execPath, '--inspect=127.0.0.1:0', join(ROOT, 'dist/src/cli/main.js')]
  const app = appFile(APP)
  const limits = ['--stuck-timeout', String(LIMIT), '--handler-timeout', String(LIMIT)]
  const server = await serving(['serve', app, '--workers', '1', ...limits], { command })
  const client = await attach(await eventually(() => /ws:\S+/.exec(server.output.stderr)[0]))
  const workers = await client.workers()
  const { breakpointId } = await setBreakpoint(workers[0])
  const { answer } = await stop(server, workers)
  await outlastTimeouts()
  await workers[0].send('Debugger.removeBreakpoint', { breakpointId })
  await workers[0].send('Debugger.resume')
  expect(await answer).toMatchObject({ path: '/first' })
  expect((await call(server, '/spin')).status).toBe(504)
})

test('--inspect takes an address only after an equals sign', () => {
  const read = (flag) => debuggerAddress.read(spellOutInspect([flag])[0].replace('--inspect=', ''), '')
  expect(['--inspect', '--inspect=0', '--inspect=9300', '--inspect=[::1]:1', '--inspect=0.0.0.0'].map(read)).toEqual([
    { host: '127.0.0.1', port: 9229 },
    { host: '127.0.0.1', port: 0 },
    { host: '127.0.0.1', port: 9300 },
    { host: '::1', port: 1 },
    { host: '0.0.0.0', port: 9229 },
  ])
  expect(['--no-inspect', '--inspect=70000', '--inspect=a:b'].map(read)).toEqual([false, undefined, undefined])
  expect(spellOutInspect(['--', '--inspect'])).toEqual(['--', '--inspect'])
})
