// The recipe for Next.js in docs/migrating.md, beside the same build without it.

import { execFileSync } from 'node:child_process'
import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { scratch } from '../support/server.js'
import { QUIET } from './quiet.js'
import { answer, launch } from './support.js'

const FOLDER = 'next-revalidate'
const APP = join(import.meta.dirname, 'apps', FOLDER)
const BUILT = `.next/standalone/apps/${FOLDER}`
const PLAIN = '.next/standalone/apps/plain'
const WARNING = 'next with several workers'

beforeAll(() => {
  const handler = 'next-cache-handler.cjs'
  copyFileSync(join(import.meta.dirname, '../../examples/frameworks', handler), join(APP, handler))
  const next = join(import.meta.dirname, 'node_modules/next/dist/bin/next')
  execFileSync(process.execPath, [next, 'build'], { cwd: APP, env: { PATH: process.env.PATH, ...QUIET } })
  cpSync(join(APP, BUILT), join(APP, PLAIN), { recursive: true })
  for (const file of ['server.js', '.next/required-server-files.json'].map((name) => join(APP, PLAIN, name))) {
    writeFileSync(file, readFileSync(file, 'utf8').replace(/"cacheHandler": ?"[^"]*",/, ''))
  }
}, 300_000)

async function newsSite(build) {
  const file = join(scratch({ headline: 'first' }), 'headline')
  const options = {
    folder: FOLDER,
    entry: join(build, 'server.js'),
    flags: ['--workers', '4'],
    env: { HEADLINE_FILE: file },
  }
  const server = await launch('heddle', options)
  return {
    server,
    async publish(headline) {
      writeFileSync(file, headline)
      expect((await answer(server, { path: '/publish', method: 'POST' })).status).toBe(200)
    },
    async read() {
      const pages = await Promise.all(Array.from({ length: 100 }, () => answer(server, {})))
      const shown = pages.map(({ body }) => /<h1>(\w+)(?: by (\d))?/.exec(body))
      return {
        headlines: [...new Set(shown.map((match) => match[1]))],
        authors: new Set(shown.map((match) => match[2])).size,
        cached: pages.filter(({ headers }) => headers['x-nextjs-cache'] === 'HIT').length,
      }
    },
  }
}

test('without a cache handler, other workers go on with the old page, and Heddle warns', async () => {
  const site = await newsSite(PLAIN)
  await site.read()
  await site.publish('second')
  expect((await site.read()).headlines).toContain('built')
  expect(site.server.count(WARNING)).toBe(1)
})

test('with it, revalidatePath reaches every worker, also one that starts later', async () => {
  const site = await newsSite(BUILT)
  let mostAuthors = 0
  for (const headline of ['second', 'third', 'fourth']) {
    await site.publish(headline)
    const { headlines, authors } = await site.read()
    expect(headlines).toEqual([headline])
    mostAuthors = Math.max(mostAuthors, authors)
  }
  expect(mostAuthors).toBeGreaterThan(1)
  expect((await site.read()).cached).toBeGreaterThan(90)

  await site.publish('fifth')
  site.server.kill('SIGHUP')
  await site.server.logged('"reloaded"')
  expect((await site.read()).headlines).toEqual(['fifth'])
  expect(site.server.count(WARNING)).toBe(0)
})
