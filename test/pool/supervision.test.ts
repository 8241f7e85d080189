import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { appFile, ROOT, start } from '../support/server.js'
import {
  admin,
  atStrength,
  bystanders,
  call,
  eventually,
  FETCH_SETUPS,
  metric,
  SETUPS,
  startFaulty,
  workerIds,
} from './harness.js'

const FAULTS = [
  { fault: 'loop', status: 504, reason: 'stuck', cause: 'without yielding', options: { stuckTimeout: 600 } },
  { fault: 'exit', status: 500, reason: 'exit', cause: 'process.exit(0)' },
  { fault: 'heap', status: 500, reason: 'heap', cause: '--worker-heap', options: { workerHeap: '32MiB' } },
  { fault: 'microtasks', status: 504, reason: 'stuck', cause: 'without yielding', options: { stuckTimeout: 600 } },
  { fault: 'uncaught', status: 500, reason: 'error', cause: 'thrown outside the handler' },
  { fault: 'null', status: 500, reason: 'error', cause: 'null' },
  { fault: 'rejection', status: 500, reason: 'error', cause: 'nobody handles this' },
]

describe.each(SETUPS)('$name', (setup) => {
  // The others strike after the handler has returned, and by then a servlet has answered.
  const faults = setup.shape === 'servlet' ? FAULTS.slice(0, 3) : FAULTS

  test.each(faults)('$fault costs one call and one worker', async ({ fault, status, reason, cause, options }) => {
    const { app, server } = await startFaulty(setup, options)
    const before = workerIds(server)
    const unharmed = await bystanders(server)

    const answer = await call(server, `/bad?id=bad&fault=${fault}`)
    expect(answer.status).toBe(status)
    const entry = JSON.parse(await server.logged('worker ended'))
    expect(entry.msg).toContain(cause)
    expect(entry).toMatchObject({ reason, pool: 'default' })
    expect(entry.calls).toContainEqual({ method: 'GET', path: '/bad', requestId: answer.headers['x-request-id'] })

    const after = await atStrength(server)
    expect(before.filter((id) => !after.includes(id))).toEqual([entry.worker])
    await unharmed()
    expect(app.journal().filter((line) => line === 'began bad')).toHaveLength(1)
    expect(await metric(server, 'heddle_worker_restarts_total', `reason="${reason}"`)).toBe(1)
    expect(server.view.ready).toBe(true)
  })

  test('a crash after the head cuts the connection, so the body does not look whole', async () => {
    const { app, server } = await startFaulty(setup)
    const client = (await rawClient(server)).send('GET /?stream=1&gate=go&fault=exit HTTP/1.1\r\nHost: a\r\n\r\n')
    await client.until('first ')
    app.open('go')
    expect(await client.closed()).toMatch(/^HTTP\/1.1 200 .*first \r\n$/s)
  })

  test('calls that a failing worker had not started go to its replacement, and run once', async () => {
    const { app, server } = await startFaulty(setup, { workers: 1, stuckTimeout: 600 })
    const bad = call(server, '/?id=bad&fault=loop')
    await app.noted('began bad')
    const ids = ['a', 'b', 'c', 'd']
    const answers = await Promise.all(ids.map((id) => call(server, `/${id}?id=${id}`)))
    expect(answers).toMatchObject(ids.map((id) => ({ status: 200, path: `/${id}` })))
    expect((await bad).status).toBe(504)
    expect(app.journal().sort()).toEqual(['a', 'b', 'bad', 'c', 'd'].map((id) => `began ${id}`))
  })
})

test('every open call of a crashed async worker fails and is logged, and none runs again', async () => {
  const { app, server } = await startFaulty(SETUPS[0], { workers: 1 })
  const open = ['a', 'b'].map((id) => call(server, `/${id}?id=${id}&gate=shut&token=secret`))
  await Promise.all([app.noted('began a'), app.noted('began b')])
  const answers = await Promise.all([...open, call(server, '/c?id=c&fault=exit')])
  expect(answers.map((answer) => answer.status)).toEqual([500, 500, 500])
  const line = await server.logged('worker ended')
  expect(
    JSON.parse(line)
      .calls.map(({ path }) => path)
      .sort(),
  ).toEqual(['/a', '/b', '/c'])
  expect(line).not.toContain('secret')
  expect((await call(server, '/')).status).toBe(200)
  expect(app.journal().filter((line) => line.startsWith('began'))).toHaveLength(3)
})

test('a replacement whose thread dies before it has started is replaced in turn', async () => {
  const { server } = await startFaulty(SETUPS[0])
  const unharmed = await bystanders(server)
  const terminated = new Promise((resolve) => process.once('worker', (thread) => setTimeout(resolve, 5, thread)))
  await Promise.all([call(server, '/?fault=exit'), terminated.then((thread) => thread.terminate())])
  await atStrength(server)
  await unharmed()
})

test('an uncaught value whose message cannot become text costs only its worker', async () => {
  const { server } = await startFaulty(SETUPS[0], { handlerTimeout: '5s' })
  expect((await call(server, '/?fault=json')).status).toBe(500)
  await atStrength(server)
})

test('health and metrics answer while every worker is stuck', async () => {
  const { app, server } = await startFaulty(SETUPS[0], { workers: 1, stuckTimeout: 0 })
  call(server, '/?id=bad&fault=loop')
  await app.noted('began bad')
  expect((await admin(server, '/healthz')).status).toBe(200)
  expect(await metric(server, 'heddle_calls_in_flight')).toBe(1)
})

describe.each(FETCH_SETUPS)('$name', (setup) => {
  test('replacements that fail to load back off, and the pool recovers with the cause', async () => {
    const { app, server } = await startFaulty(setup)
    const unharmed = await bystanders(server)
    app.save('v1', "throw new Error('the database is down')")
    await call(server, '/?fault=exit')
    await eventually(async () => expect((await admin(server, '/readyz')).status).toBe(503))
    expect((await admin(server, '/healthz')).status).toBe(200)
    expect(await server.logged('failed to start')).toContain('the database is down')
    const waitOf = async (n) => Number(/in (\d+) ms/.exec(await server.logged('keep failing', n))[1])
    expect(await waitOf(2)).toBe(2 * (await waitOf(1)))

    app.save('v1')
    await eventually(async () => expect((await admin(server, '/readyz')).status).toBe(200))
    await atStrength(server)
    await unharmed()
  })

  test('workers that keep crashing turn /readyz to 503 until that stops', async () => {
    const { server } = await startFaulty(setup, { workers: 1 })
    await eventually(async () => {
      expect((await call(server, '/?fault=exit')).status).toBe(500)
      expect(server.lines.filter((line) => line.includes('keep failing')).length).toBeGreaterThan(1)
    })
    expect((await admin(server, '/readyz')).status).toBe(503)
    expect((await call(server, '/')).status).toBe(200)
    await server.logged('pool recovered')
    expect((await admin(server, '/readyz')).status).toBe(200)
  })

  test('recycling by calls starts the new worker first, and lets the old one finish', async () => {
    const { app, server } = await startFaulty(setup, { workers: 1, recycleCalls: 1 })
    const held = call(server, '/?id=held&gate=go')
    await server.logged('worker recycled')
    const unharmed = await bystanders(server)
    const next = await call(server, '/')
    await server.logged('worker recycled', 2)
    app.open('go')
    expect((await held).status).toBe(200)
    expect((await held).thread).not.toBe(next.thread)
    await unharmed()
    await app.noted('closed v1')
    expect(await metric(server, 'heddle_worker_restarts_total', 'reason="recycle"')).toBeGreaterThanOrEqual(2)
  })

  test('recycling by heap replaces only the worker that grew', async () => {
    const { server } = await startFaulty(setup, { recycleHeap: '48MiB', stuckTimeout: '3s' })
    const before = workerIds(server)
    const unharmed = await bystanders(server)
    await call(server, `/?keep=${64 * 2 ** 20}`)
    const { worker } = JSON.parse(await server.logged('worker recycled'))
    const after = await atStrength(server)
    expect(before.filter((id) => !after.includes(id))).toEqual([worker])
    await unharmed()
  })
})

test('a pool recovers from crashes while it keeps recycling', async () => {
  const { server } = await startFaulty(SETUPS[0], { workers: 1, recycleCalls: 2 })
  while (server.view.ready || !server.lines.some((line) => line.includes('in 200 ms')))
    await call(server, '/?fault=exit')
  const unharmed = await bystanders(server)
  await server.logged('pool recovered')
  await unharmed()
})

test('a worker starts without requiring an ES module, which Node 20 cannot be terminated in', async () => {
  const app = appFile(`import { createRequire } from 'node:module'
    export default { fetch: () => Response.json(Object.keys(createRequire(import.meta.url).cache)) }`)
  const required = await (await fetch((await start(app, { workers: 1 })).url)).json()
  expect(required.filter((path) => path.startsWith(`${ROOT}dist`))).toEqual([`${ROOT}dist/workers/task.cjs`])
})
