import { expect, test } from 'vitest'
import { start } from '../support/server.js'
import { atStrength, call, eventually, faultyApp } from './harness.js'

/** Notes its number as it loads. Once the gate `hold` is open, new workers wait for `go`, and ignore `crash-<number>`. */
function numberedApp(shape = 'fetch') {
  const app = faultyApp(shape)
  app.save(
    'v1',
    `import { appendFileSync, existsSync } from 'node:fs'
    const number = process.env.HEDDLE_INSTANCE
    const has = (name) => existsSync(import.meta.dirname + '/' + name + '.gate')
    appendFileSync(import.meta.dirname + '/journal', 'loaded ' + number + '\\n')
    const first = !has('hold')
    while (!first && !has('go')) await new Promise((go) => setTimeout(go, 5))
    setInterval(() => first && has('crash-' + number) && process.exit(1), 5)`,
  )
  const loads = () => app.journal().flatMap((line) => (line.startsWith('loaded') ? [Number(line.slice(7))] : []))
  return { ...app, loads }
}

const numbers = (server) => server.view.pools[0].workers.map((worker) => worker.link.instance).sort()

test('each pool numbers its workers from 0, and a reload does so again', async () => {
  const [app, other] = [numberedApp(), numberedApp('servlet')]
  const server = await start(app.path, { workers: 3, pools: { b: { prefix: '/b', app: other.path, workers: 2 } } })
  expect(app.loads().sort()).toEqual([0, 1, 2])
  expect(other.loads().sort()).toEqual([0, 1])
  await server.reload()
  expect(app.loads().slice(3).sort()).toEqual([0, 1, 2])
  expect(process.env.HEDDLE_INSTANCE).toBeUndefined()
})

test('a replacement takes over the number', async () => {
  const app = numberedApp()
  const server = await start(app.path, { workers: 3 })
  for (const gate of ['hold', 'go', 'crash-1']) app.open(gate)
  await eventually(() => expect(app.loads().slice(3)).toEqual([1]))
  await atStrength(server, 3)
  expect(numbers(server)).toEqual([0, 1, 2])
})

test('a crash during the recycling of another worker leaves each number with one worker', async () => {
  const app = numberedApp()
  const server = await start(app.path, { recycleCalls: 1 })
  app.open('hold')
  await call(server, '/')
  await eventually(() => expect(app.loads()).toHaveLength(3))
  const worn = app.loads()[2]
  app.open(`crash-${1 - worn}`)
  await eventually(() => expect(app.loads().slice(2)).toEqual([worn, 1 - worn]))
  app.open('go')
  await server.logged('worker recycled')
  await atStrength(server)
  expect(numbers(server)).toEqual([0, 1])
})
