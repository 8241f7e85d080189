// Each row of "State in memory" in docs/migrating.md: that it goes wrong and is warned of, and that its recipe holds.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { io } from 'socket.io-client'
import { describe, expect, onTestFinished, test } from 'vitest'
import { eventually } from '../pool/harness.js'
import { scratch } from '../support/server.js'
import { redis, serveApp, times } from './support.js'

const numbers = (count) => [...Array(count).keys()]
const ascending = (list) => list.toSorted((a, b) => a - b)
const expectSpread = (workers) => expect(new Set(workers).size).toBeGreaterThan(1)

async function ask(server, path, init?) {
  const response = await fetch(server.url + path, init)
  const { status, headers } = response
  return { status, headers, worker: headers.get('x-worker'), body: await response.text() }
}

describe('express-session', () => {
  /** 20 users log in and make 10 requests each, all at once. */
  async function lostLogins(server) {
    const visits = await times(20, async (n) => {
      const login = await ask(server, `/login/user${n}`, { method: 'POST' })
      const headers = { cookie: login.headers.get('set-cookie').split(';')[0] }
      return times(10, async () => ({ ...(await ask(server, '/me', { headers })), user: `user${n}` }))
    })
    expectSpread(visits.flat().map(({ worker }) => worker))
    return visits.flat().filter(({ body, user }) => body !== user).length
  }

  test('loses logins, which is said once for all workers, pools and reloads', async () => {
    const server = await serveApp('sessions.js', ['--config', 'two-pools.config.js'])
    expect(await server.logged('express-session')).toContain('--sticky cookie:connect.sid')
    expect(await lostLogins(server)).toBeGreaterThan(0)
    server.kill('SIGHUP')
    await server.logged('"reloaded"')
    expect(await server.warnings()).toEqual(['express-session'])
  })

  test.each([
    ['--sticky', async () => [['--sticky', 'cookie:connect.sid']]],
    ['Redis', async () => [[], await redis()]],
  ])('keeps them with %s', async (_, recipe) => {
    const server = await serveApp('sessions.js', ...(await recipe()))
    expect(await lostLogins(server)).toBe(0)
    expect(await server.warnings()).toEqual([])
  })

  test('is not warned of with one worker', async () => {
    expect(await (await serveApp('sessions.js', ['--workers', '1'])).warnings()).toEqual([])
  })
})

describe('an MCP server with sessions', () => {
  const sessions = (server) =>
    times(30, async () => {
      const client = new Client({ name: 'test', version: '1.0.0' })
      try {
        await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', server.url)))
        const results = await times(5, () => client.callTool({ name: 'count' }))
        const counts = ascending(results.map(({ content }) => Number(content[0].text)))
        return { counts, worker: results[0].content[1].text }
      } catch (error) {
        return { error }
      } finally {
        await client.close()
      }
    })

  test('fails', async () => {
    const server = await serveApp('mcp.js')
    expect(await sessions(server)).toContainEqual({ error: expect.objectContaining({ code: 404 }) })
    expect(await server.warnings()).toEqual(['@modelcontextprotocol/sdk'])
  })

  test('works with --sticky', async () => {
    const server = await serveApp('mcp.js', ['--sticky', 'header:mcp-session-id'])
    const results = await sessions(server)
    expect(results).toMatchObject(Array(30).fill({ counts: [1, 2, 3, 4, 5] }))
    expectSpread(results.map(({ worker }) => worker))
    expect(await server.warnings()).toEqual([])
  })
})

describe('Socket.IO', () => {
  test.each([
    ['neither', async () => []],
    ['only --sticky', async () => [['--sticky', 'cookie:io']]],
    ['only an adapter', async () => [[], await redis()]],
  ])('is warned of with %s', async (_, setup) => {
    expect(await (await serveApp('socket-io.js', ...(await setup()))).warnings()).toEqual(['socket.io'])
  })

  test.each([
    ['long polling', 'cookie:io', ['polling']],
    ['an upgrade', 'cookie:io', ['polling', 'websocket']],
    ['long polling', 'ip', ['polling']],
  ])('has rooms across workers with %s and --sticky %s', async (_, sticky, transports) => {
    const server = await serveApp('socket-io.js', ['--sticky', sticky, '--trust-proxy', '127.0.0.1'], await redis())
    const clients = await times(20, async (n) => {
      const extraHeaders = { 'x-forwarded-for': `192.0.2.${n}` }
      const options = {
        transports,
        extraHeaders,
        withCredentials: sticky !== 'ip',
        reconnection: false,
        forceNew: true,
      }
      const socket = io(server.url, options)
      onTestFinished(() => void socket.close())
      const heard = []
      socket.on('heard', (text) => heard.push(text))
      return { socket, heard, room: n % 2, worker: await socket.timeout(30_000).emitWithAck('join', `room${n % 2}`) }
    })
    expectSpread(clients.map(({ worker }) => worker))
    for (const [n, { socket, room }] of clients.entries()) socket.emit('say', `room${room}`, n)
    await eventually(() => {
      for (const { socket, heard, room } of clients) {
        expect(ascending(heard)).toEqual(numbers(20).filter((n) => n % 2 === room))
        expect([socket.connected, socket.io.engine.transport.name]).toEqual([true, transports.at(-1)])
      }
    })
    expect(await server.warnings()).toEqual([])
  })
})

describe('node-cron', () => {
  function journal() {
    const FILE = join(scratch({ runs: '' }), 'runs')
    const runs = () => readFileSync(FILE, 'utf8').split('\n').filter(Boolean)
    return { env: { FILE }, runs, reaches: (count) => eventually(() => expect(runs().length).toBeGreaterThan(count)) }
  }

  test('runs a job in every worker', async () => {
    const { env, runs } = journal()
    const server = await serveApp('cron-everywhere.js', [], env)
    await eventually(() => expect(new Set(runs()).size).toBeLessThan(runs().length))
    expect(await server.warnings()).toEqual(['node-cron'])
  })

  test('runs it once with HEDDLE_INSTANCE, also after that worker has crashed', async () => {
    const { env, runs, reaches } = journal()
    const server = await serveApp('cron.js', [], env)
    await reaches(1)
    await eventually(async () => {
      expect(await times(20, async () => (await ask(server, '/', { method: 'DELETE' })).status)).toContain(500)
    })
    await reaches(runs().length + 1)
    expect(await server.warnings()).toEqual([])
    expect(runs()).toEqual([...new Set(runs())])
  })
})

describe('express-rate-limit, with a limit of 20', () => {
  async function passed(server) {
    const answers = await times(200, () => ask(server, '/'))
    expectSpread(answers.map(({ worker }) => worker))
    return answers.filter(({ status }) => status !== 429).length
  }

  test('lets more pass', async () => {
    const server = await serveApp('rate-limit.js')
    expect(await passed(server)).toBeGreaterThan(20)
    expect(await server.warnings()).toEqual(['express-rate-limit'])
  })

  test('lets 20 pass with Redis', async () => {
    const server = await serveApp('rate-limit.js', [], await redis())
    expect(await passed(server)).toBe(20)
    expect(await server.warnings()).toEqual([])
  })
})

const writeNotes = (server) => times(100, (n) => ask(server, `/notes/${n}`, { method: 'POST' }))

describe('a JSON file that is kept in memory', () => {
  async function saved(flags) {
    const FILE = join(scratch({ 'notes.json': '[]' }), 'notes.json')
    const server = await serveApp('json-file.js', flags, { FILE })
    await writeNotes(server)
    return { server, notes: () => ascending(JSON.parse(readFileSync(FILE, 'utf8'))) }
  }

  test('loses writes', async () => {
    const { server, notes } = await saved([])
    // Two writers can also leave it unreadable.
    expect(() => expect(notes()).toEqual(numbers(100))).toThrow()
    expect(await server.warnings()).toEqual(['lowdb'])
  })

  test('keeps them when its routes have a pool of one worker', async () => {
    const { server, notes } = await saved(['--config', 'json-file.config.js'])
    expect(server.pools.map(({ workers }) => workers)).toEqual([4, 1])
    expect(notes()).toEqual(numbers(100))
  })
})

describe('node:sqlite', () => {
  async function written(app) {
    const FILE = join(scratch(), 'notes.db')
    const db = new (process.getBuiltinModule('node:sqlite').DatabaseSync)(FILE)
    onTestFinished(() => db.close())
    db.exec('PRAGMA journal_mode = WAL; CREATE TABLE notes (id)')
    const server = await serveApp(app, [], { FILE })
    const answers = await writeNotes(server)
    const ids = db.prepare('SELECT id FROM notes ORDER BY id').all()
    return { answers, ids: ids.map(({ id }) => id), warnings: await server.warnings() }
  }

  test('is locked for concurrent writers', async () => {
    const { answers, warnings } = await written('sqlite-plain.js')
    expect(answers.map(({ body }) => body)).toContain('database is locked')
    expect(warnings).toEqual(['node:sqlite'])
  })

  test('takes every write with a busy timeout', async () => {
    const { answers, ids, warnings } = await written('sqlite.js')
    expectSpread(answers.map(({ worker }) => worker))
    expect({ ids, warnings }).toEqual({ ids: numbers(100), warnings: [] })
  })
})
