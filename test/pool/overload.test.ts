import { describe, expect, test } from 'vitest'
import { rawClient } from '../support/raw-client.js'
import { start } from '../support/server.js'
import { bystanders, call, eventually, faultyApp, metric, SETUPS, startFaulty } from './harness.js'

const REFUSED = { status: 503, headers: { 'retry-after': expect.stringMatching(/^\d+$/) } }

describe.each(SETUPS)('$name', (setup) => {
  /** A pool at /busy whose one worker takes nothing until the gate opens, beside a default pool that is well. */
  async function startBusy(limits) {
    const pools = { busy: { prefix: '/busy', workers: 1, ...limits } }
    const { app, server } = await startFaulty(setup, { workers: 1, pools })
    const first = call(server, '/busy?id=first&block=go')
    await app.noted('began first')
    return { app, server, first, unharmed: await bystanders(server) }
  }

  test('a full queue gives 503 with Retry-After, and those in it are served', async () => {
    const { app, server, first, unharmed } = await startBusy({ maxQueue: 3 })
    const queued = ['a', 'b', 'c'].map((id) => call(server, `/busy?id=${id}`))
    await eventually(() => expect(server.view.pools[1].queueLength).toBe(3))
    expect(await call(server, '/busy?id=extra')).toMatchObject(REFUSED)
    await unharmed()

    app.open('go')
    expect((await Promise.all([first, ...queued])).map((answer) => answer.status)).toEqual([200, 200, 200, 200])
    expect(app.journal()).not.toContain('began extra')
    expect(await metric(server, 'heddle_rejected_total', 'queue_full')).toBe(1)
  })

  test('a call that waits too long gets 503, and never runs', async () => {
    const { app, server, first, unharmed } = await startBusy({ queueTimeout: 400 })
    expect(await call(server, '/busy?id=late')).toMatchObject(REFUSED)
    await unharmed()

    app.open('go')
    await first
    expect((await call(server, '/busy?id=next')).status).toBe(200)
    expect(app.journal()).toEqual(['began first', 'began next'])
    expect(await metric(server, 'heddle_rejected_total', 'queue_timeout')).toBe(1)
  })

  test('idle connections and unfinished heads use no worker', async () => {
    const { server } = await startFaulty(setup, { workers: 1 })
    const slow = await Promise.all(Array.from({ length: 40 }, () => rawClient(server)))
    for (const client of slow.slice(20)) client.send('GET /slow HTTP/1.1\r\nHost: a\r\n')
    expect((await call(server, '/')).status).toBe(200)
    expect(server.view.pools[0].workers[0].totalCalls).toBe(1)
    expect(await slow[39].send('\r\n').until('/slow')).toMatch(/^HTTP\/1.1 200/)
  })
})

describe('named pools', () => {
  test('a servlet runs beside an async app, and the longest whole-segment prefix picks the pool', async () => {
    const [main, servlet, deep] = [faultyApp(), faultyApp('servlet'), faultyApp()]
    servlet.save('servlet')
    deep.save('deep')
    const server = await start(main.path, {
      workers: 1,
      pools: {
        files: { prefix: ['/files', '/café'], app: servlet.path },
        deep: { prefix: '/files/deep', app: deep.path },
      },
    })
    expect(server.view.pools.map((pool) => pool.mode)).toEqual(['async', 'blocking', 'async'])
    const expected = {
      '/': 'v1',
      '/files-old': 'v1',
      '/files': 'servlet',
      '/files?a=1': 'servlet',
      '/files/deeper': 'servlet',
      '/caf%C3%A9/x': 'servlet',
      '/files/deep/x': 'deep',
    }
    for (const [path, version] of Object.entries(expected)) {
      expect(await call(server, path), path).toMatchObject({ version, path: path.split('?')[0] })
    }
    expect(await metric(server, 'heddle_http_requests_total', 'pool="files"')).toBe(4)
  })

  test('without a top-level app, other paths get 404', async () => {
    const server = await start(undefined, { workers: 1, pools: { api: { prefix: '/api', app: faultyApp().path } } })
    expect((await call(server, '/api')).status).toBe(200)
    expect((await call(server, '/other')).status).toBe(404)
  })

  test("a crash in one pool spares another's open calls", async () => {
    const { app, server } = await startFaulty(SETUPS[0], { workers: 1, pools: { risky: { prefix: '/risky' } } })
    const held = call(server, '/?id=held&gate=go')
    await app.noted('began held')
    expect((await call(server, '/risky?fault=exit')).status).toBe(500)
    expect(JSON.parse(await server.logged('worker ended')).pool).toBe('risky')
    app.open('go')
    expect((await held).status).toBe(200)
  })
})
