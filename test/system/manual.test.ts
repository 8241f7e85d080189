// The manual as a user gets it, from the packed package: the README's commands work, and no link leads nowhere.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, relative } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { freePort } from '../loader/support.js'
import { ROOT } from '../support/server.js'
import { env, run } from './shell.js'

const folder = mkdtempSync(join(tmpdir(), 'heddle-manual-'))
const packed = join(folder, 'package')
let tarball: string

beforeAll(async () => {
  // The tests run on a built checkout, and `prepack` would delete that build. install.test.ts packs from nothing.
  const listing = await run(ROOT, 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', folder)
  tarball = JSON.parse(listing)[0].filename
  await run(folder, 'tar', '-xzf', tarball)
})
afterAll(() => rmSync(folder, { recursive: true, force: true }))

const read = (file) => readFileSync(join(packed, file), 'utf8')
const prose = (file) => read(file).replace(/^```.*?^```/gms, '')

/** As GitHub makes them: a repeated heading gets a number. */
function anchorsOf(file) {
  const slugs = Array.from(prose(file).matchAll(/^#+ (.+)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, i) => {
    const before = slugs.slice(0, i).filter((other) => other === slug).length
    return before ? `${slug}-${before}` : slug
  })
}

test('every relative link leads to a file and a heading of the package', () => {
  const pages = readdirSync(packed, { recursive: true }).filter((file) => file.endsWith('.md'))
  const links = pages.flatMap((page) =>
    Array.from(prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g), ([, path, anchor]) => ({
      page,
      file: path ? relative(packed, join(packed, dirname(page), path)) : page,
      anchor,
    })),
  )
  const works = ({ file, anchor }) =>
    !file.startsWith('..') && existsSync(join(packed, file)) && (!anchor || anchorsOf(file).includes(anchor))
  expect(links.filter((link) => !works(link))).toEqual([])

  const fromReadme = links.filter(({ page }) => page === 'README.md').map(({ file }) => file)
  const manual = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
  expect(fromReadme).toEqual(expect.arrayContaining(manual.map((name) => `docs/${name}`)))
})

/** Starts a command line that serves, and waits until it does. */
async function serving(line, options) {
  const child = spawn('sh', ['-c', `exec ${line}`], { ...options, detached: true })
  const ended = once(child, 'close')
  onTestFinished(() => void (child.stdout.closed || process.kill(-child.pid, 'SIGKILL')))
  let output = ''
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => {
        output += text
        if (output.includes('"listening"')) resolve()
      })
    }
    ended.then(() => reject(new Error(`${line} ended:\n${output}`)), reject)
  })
  return { child, ended }
}

test("the README's commands take an app from installed to deployed", { timeout: 600_000 }, async () => {
  const [port, adminPort] = await Promise.all([freePort(), freePort()])
  const url = `http://127.0.0.1:${port}`
  const cwd = join(folder, 'project')
  const app = `require('node:http').createServer((req, res) => res.end('my app')).listen(${port}, '127.0.0.1')`
  mkdirSync(cwd)
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }')
  writeFileSync(join(cwd, 'server.js'), app)
  copyFileSync(join(folder, tarball), join(cwd, tarball))
  const variables = {
    HEDDLE_ADMIN_PORT: String(adminPort),
    // Were the command missing, npx would fetch a package of that name.
    npm_config_yes: 'false',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
    npm_config_prefer_offline: 'true',
  }
  const options = { cwd, env: { ...env, ...variables } }
  const shell = (line) => run(cwd, 'env', ...Object.entries(variables).map((pair) => pair.join('=')), 'sh', '-ec', line)
  const text = async (path) => (await fetch(url + path)).text()

  // Only the addresses are changed: to free ports, on loopback.
  const lines = Array.from(read('README.md').matchAll(/^```sh\n(.*?)\n```/gms), ([, block]) => block)
    .flatMap((block) => block.split('\n'))
    .map((line) =>
      line.replaceAll(':3000', `:${port}`).replaceAll(':9464', `:${adminPort}`).replaceAll('0.0.0.0', '127.0.0.1'),
    )
  expect(lines).toHaveLength(6)
  const [install, serve, scrape, status, bench, deploy] = lines

  await shell(install)
  const first = await serving(serve, options)
  expect(await text('/')).toBe('my app')
  expect(await shell(scrape)).toMatch(/^heddle_http_requests_total\{.*status="200".*\} 1$/m)
  expect(await shell(status)).toContain('default')
  expect(await shell(bench)).toContain('limit')
  expect(readFileSync(join(cwd, 'report.html'), 'utf8')).toContain(`127.0.0.1:${port}`)
  // As Ctrl-C does: to the whole group.
  process.kill(-first.child.pid, 'SIGINT')
  await first.ended

  const deployed = await serving(deploy, options)
  expect((await fetch(`http://127.0.0.1:${adminPort}/readyz`)).status).toBe(200)
  expect(await text('/')).toBe('my app')
  deployed.child.kill('SIGTERM')
  expect(await deployed.ended).toEqual([0, null])

  const [demo] = /node_modules\/heddle\/[^`]+/.exec(read('README.md'))
  await serving(serve.replace('server.js', demo), { cwd, env: { ...options.env, PORT: String(port) } })
  expect(await text('/')).toContain('Heddle is running')
})
