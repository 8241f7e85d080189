import { readFileSync, writeFileSync } from 'node:fs'
import { Agent, get } from 'node:http'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { expect, onTestFinished, vi } from 'vitest'
import { scratch, start } from '../support/server.js'

export const SETUPS = [
  { name: 'async mode', mode: 'async', shape: 'fetch' },
  { name: 'blocking mode', mode: 'blocking', shape: 'fetch' },
  { name: 'a servlet', mode: 'blocking', shape: 'servlet' },
]
export const FETCH_SETUPS = SETUPS.filter((setup) => setup.shape === 'fetch')

/** Retries until `check` stops throwing. */
export const eventually = (check) => vi.waitFor(check, { timeout: 25_000, interval: 10 })

/** A copy of faulty-app.js in a folder of its own. */
export function faultyApp(shape = 'fetch') {
  const folder = scratch({ journal: '' })
  const app = {
    folder,
    path: join(folder, 'app.js'),
    /** Saves the app under a version, with `prelude` run as it loads. */
    save(version, prelude = '') {
      const source = `import { faultyApp } from '${new URL('faulty-app.js', import.meta.url)}'
        ${prelude}
        const app = faultyApp(import.meta.dirname, '${version}')
        export default app.${shape}
        export const close = app.close`
      writeFileSync(app.path, source)
    },
    open: (gate) => writeFileSync(join(folder, `${gate}.gate`), ''),
    journal: () => readFileSync(join(folder, 'journal'), 'utf8').split('\n').filter(Boolean),
    noted: (line) => eventually(() => expect(app.journal()).toContain(line)),
  }
  app.save('v1')
  return app
}

export async function startFaulty({ mode, shape }, options = {}) {
  const app = faultyApp(shape)
  return { app, server: await start(app.path, { mode, ...options }) }
}

/** One GET that is never retried. Gives the answer, with `cut` set if the connection ended before it did. */
export function call(server, path, agent = false) {
  return new Promise((resolve) => {
    const request = get(server.url + path, { agent }, (response) => {
      const { statusCode: status, headers } = response
      let body = ''
      response.setEncoding('latin1').on('data', (text) => (body += text))
      response.on('close', () => {
        const json = body.startsWith('{') && JSON.parse(body)
        resolve({ status, headers, body, cut: !response.complete, reused: request.reusedSocket, ...json })
      })
    })
    request.on('error', (error) => resolve({ status: error.code, cut: true }))
  })
}

export const admin = (server, path) => call({ url: server.adminUrl }, path)

/** The sum of a metric's series whose labels hold `label`. */
export async function metric(server, name, label = '') {
  const lines = (await admin(server, '/metrics')).body.split('\n')
  return lines
    .filter((line) => line.split(/[{ ]/)[0] === name && line.includes(label))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0)
}

/**
 * Starts clients that make quick calls, each on one kept connection. The function that it gives stops them, and
 * asserts that every call got its own 200 and that no connection was lost.
 */
export async function bystanders(server, path = '/quick') {
  let running = true
  const faults = []
  const clients = await Promise.all(
    [0, 1].map(async (client) => {
      const agent = new Agent({ keepAlive: true, maxSockets: 1 })
      onTestFinished(() => {
        running = false
        agent.destroy()
      })
      const once = async (n) => {
        const answer = await call(server, `${path}/${client}/${n}`, agent)
        if (answer.status !== 200 || answer.path !== `${path}/${client}/${n}` || answer.reused !== n > 0) {
          faults.push(answer)
        }
      }
      await once(0)
      const repeat = async () => {
        for (let n = 1, last = false; !last; n++) {
          await delay(3)
          last = !running
          await once(n)
        }
        agent.destroy()
      }
      return { done: repeat() }
    }),
  )
  return async () => {
    running = false
    await Promise.all(clients.map((client) => client.done))
    expect(faults).toEqual([])
  }
}

export const workerIds = (server, pool = 0) => server.view.pools[pool].workers.map((worker) => worker.id)

/** Waits until a pool has exactly `count` workers, all serving, and gives their ids. */
export async function atStrength(server, count = 2) {
  const serving = expect.stringMatching(/idle|busy/)
  await eventually(() => expect(server.view.pools[0].workers.map((w) => w.state)).toEqual(Array(count).fill(serving)))
  return workerIds(server)
}
