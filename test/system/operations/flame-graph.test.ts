import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { eventually } from '../../admin/exposition.js'
import { heddle } from '../../cli/heddle.js'
import { bystanders } from '../../pool/harness.js'
import { appFile, scratch, start } from '../../support/server.js'
import { openPage } from './browser.js'

const MARKUP = '</script><img src=x onerror=document.title=1><!--'
const APP = `
const work = {
  '${MARKUP}'() {
    for (const end = Date.now() + 10; Date.now() < end; );
  },
  plain() {
    for (const end = Date.now() + 10; Date.now() < end; );
  },
}
export default {
  fetch(request) {
    for (const step of Object.values(work)) step()
    return Response.json({ path: new URL(request.url).pathname })
  },
}`

test('the flame graph is drawn, self-contained, zooms and searches, and shows markup as text', async () => {
  const server = await start(appFile(APP), { adminToken: 'token' })
  const file = join(scratch(), 'flames.html')
  const stop = await bystanders(server)
  const args = ['profile', '--seconds', '2', '--html', file, '--admin', server.adminUrl]
  const { code } = await heddle(args, { cwd: scratch(), env: { HEDDLE_ADMIN_TOKEN: 'token' } }).ended
  await stop()
  expect(code).toBe(0)

  const { page, origins, errors } = await openPage()
  await page.goto(pathToFileURL(file).href)
  const labels = () => page.locator('.d3-flame-graph-label').allTextContents()
  await eventually(labels).toEqual(expect.arrayContaining(['all workers', 'fetch', 'plain', MARKUP]))
  expect([await page.locator('img').count(), await page.title()]).toEqual([0, 'Heddle profile'])

  const plain = page.locator('g[name="plain"] rect').first()
  await plain.hover()
  expect(await page.locator('#details').textContent()).toMatch(/^plain +[\d,]+ ms .*app\.js:6$/)
  await plain.click()
  await eventually(labels).not.toContain(MARKUP)
  await page.locator('#search').fill('PLAIN')
  expect(await page.locator('#details').textContent()).toMatch(/^Found: /)
  // A file has the origin "null".
  expect([errors, [...origins]]).toEqual([[], ['null']])
})
