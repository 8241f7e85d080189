import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { eventually, get } from '../../admin/exposition.js'
import { appFile, start } from '../../support/server.js'
import { openPage } from './browser.js'

const MARKUP = '/<img/src=x/onerror=document.title=1><script>document.title=2</script>'
const APP = `export default { fetch: (request) => request.url.endsWith('/quick') ? new Response('ok') : new Promise(() => {}) }`

test('the status page is live, self-contained, and shows markup as text', async () => {
  const server = await start(appFile(APP))
  const socket = connect(server.port, '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  socket.write(`GET ${MARKUP}?token=secret HTTP/1.1\r\nhost: a\r\nx-request-id: <b>id</b>\r\n\r\n`)

  const { page, origins, errors } = await openPage()
  await page.goto(`${server.adminUrl}/status`)

  await eventually(() => page.locator('#calls td').allTextContents()).toEqual(
    expect.arrayContaining([MARKUP, '<b>id</b>']),
  )
  expect(await page.locator('#calls img, #calls script, #calls b').count()).toBe(0)
  expect(await page.title()).toBe('Heddle status')
  expect(await page.content()).not.toContain('secret')
  expect(await page.locator('#state').textContent()).toBe('ready')
  expect(await page.locator('#pools tbody tr').count()).toBe(2)
  expect(await page.locator('#plots canvas').count()).toBe(4)

  await eventually(async () => {
    await get(`${server.url}/quick`)
    return Number(await page.locator('#plots .u-value').nth(1).textContent())
  }).toBeGreaterThan(0)
  expect([errors, [...origins]]).toEqual([[], [server.adminUrl]])

  await server.destroy()
  await eventually(() => page.locator('#state').textContent()).toBe('no answer')
})
