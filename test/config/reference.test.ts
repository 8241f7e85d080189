import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { PAGE, withReference } from '../../scripts/reference.js'
import { resolveSettings } from '../../src/config/resolve.js'
import { scratch } from './scratch.js'

const page = readFileSync(PAGE, 'utf8')

test('the reference is current; if not, run npm run docs', () => {
  expect(page).toBe(withReference(page))
})

test("the page's sample of pools loads", async () => {
  const at = scratch({ 'heddle.json': /```json\n([^`]+)```/.exec(page)[1], 'api.js': '', 'servlet.js': '' })
  const { pools } = await resolveSettings({ config: at('heddle.json') })
  expect(pools.map((pool) => [pool.name, pool.handlerTimeout])).toEqual([
    ['default', 10_000],
    ['reports', 300_000],
    ['uploads', 10_000],
    ['legacy', 10_000],
  ])
})
