import { chromium } from 'playwright-core'
import { onTestFinished } from 'vitest'
import { run } from './programs.js'

/** A page in Chromium that can reach only loopback, with the origins that it asks for and the errors that it meets. */
export async function openPage() {
  const executablePath = (await run('which', ['chromium'])).stdout.trim()
  const args = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1']
  const browser = await chromium.launch({ executablePath, args })
  onTestFinished(() => browser.close())
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } })
  const origins = new Set<string>()
  const errors: string[] = []
  page.on('request', (request) => origins.add(new URL(request.url()).origin))
  page.on('pageerror', (error) => errors.push(error.message))
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()))
  return { page, origins, errors }
}
